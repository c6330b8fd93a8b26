"""The loaded model's air when all stations use one channel. `docs/reference/interference.md` has the rules.

A station that is sending interferes with every transmission that it has no part in. So each transmission has a speed of
its own, which changes whenever a station that its UE hears starts or stops. These files take the place of
`links/air.py` and `senders.py`, and the event loop picks between the two sets.

    hearing.py   who hears whom, and a transmission's SINR at this moment
    air.py       starts, retimes and ends transmissions
    senders.py   which stations send a file to a UE, and which one fetches it
    prices.py    what that choice takes each link to cost
"""
