"""Talking to an MQTT broker. Nothing here knows what the messages mean.

All of a run's processes speak MQTT 3.1.1 through one broker. That is either the user's own, or a private one that
`cluster/embedded_broker.py` starts. `mosquitto.conf`, `mosquitto.acl` and `nats.conf` are models for the user's own.

Where to connect, and what is possible there:

    address.py      a broker's URL, and the credentials for it
    admission.py    client ids, and advice for when a broker refuses a client
    allowance.py    trials that find the limits of the user's broker
    topics.py       the topics of one run

There are two clients:

    connection.py   the agents', which runs on the asyncio loop of event_loop.py
    polled.py       that of the supervisor, other hosts and viewers, which needs no loop and no thread

Besides whole messages, two kinds of payload pass between agents. The first byte tells all three apart.

    fragments.py    the parts of a message that is too long for the broker
    signals.py      a few bytes by which agents learn what has crossed a link
"""
