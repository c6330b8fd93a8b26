"""A UE that asks a served network for one file three times: python ue.py HOST PORT RUN_ID"""

import json
import secrets
import sys
from queue import Empty, SimpleQueue

import paho.mqtt.client as mqtt

ATTEMPTS = 30

host, port, run_id = sys.argv[1:]
name = f"phone-{secrets.token_hex(4)}"
answers = SimpleQueue()  # The client's own thread fills it.

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe(f"cellcache/{run_id}/answer/{name}")
client.on_message = lambda _client, _data, message: answers.put(json.loads(message.payload))
client.connect(host, int(port))
client.loop_start()


def wait_for_answer(number):
    """Pass over late answers to earlier asks. Raises `Empty` after a second of silence."""
    while True:
        answer = answers.get(timeout=1)
        if answer["id"] == number:
            return answer


def ask(number, file, size):
    """Messages can be lost, so ask until the answer comes. An ask that is sent again counts once."""
    message = json.dumps({"client": name, "id": number, "file": file, "size": size})
    for _ in range(ATTEMPTS):
        client.publish(f"cellcache/{run_id}/ask", message)
        try:
            return wait_for_answer(number)
        except Empty:
            continue
    sys.exit("no answer: is `cellcache serve` running, with this run id?")


for number in range(3):
    print(ask(number, "/film.mp4", 2_000_000))
