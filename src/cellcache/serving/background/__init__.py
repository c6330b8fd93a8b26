"""`serve --background`: the scenario's own traffic, made on the real clock beside the real clients' requests.

The UE agent writes the background's requests into the recording, in order of time with the asks. So the stations, a
recovery and a replay cannot tell the two apart, and need nothing new.

    the background's clock   0 ....................... start ------------------------->
    its requests             | left out  |   warm-up   |   made as they fall due
                                          at full speed    beside the asks

The warm-up is as long as the scenario says, and ends at the start. Earlier requests are left out, so that a late start
costs no more than an early one, and meets caches that are no warmer.

    plan.py            what the launcher decides and stores: the start, and the real files that the background asks for
    live_scenario.py   the keys of the live run that follow from that
    popular.py         those files, from the user's list
    at_origin.py       what the origin says of them
    records.py         the background's requests as records
    queue.py           the UE agent's side: the requests that are still to be made, and the clock
"""
