"""The network that is emulated, as arrays and formulas. Nothing here does I/O. `docs/reference/model.md` has the rules.

Stations and UEs stand on a plane. But all that matters about a UE is which stations it reaches, and at what SNRs: its
*zone*. So the geometry is worked out before a run, and from then on a request carries only the number of its zone.

    topology.py     the stations' discs, and the zones that they make of a set of points
    coverage.py     each zone's neighbours, and the masks that say which of those hold a file
    reception.py    which stations serve a zone, and which only interfere
    radio.py        the delay of a request, given its zone and its holders
    largest_gain.py the most that a copy can save of such a delay
    requests.py     a batch of requests, before and after the stations have seen it

A UE's zone can change during a run:

    mobility.py     where a moving UE is at a given time
    places.py       the zone of such a place
    outages.py      the zones that take over while a station is off the air

And for the traffic:

    catalogue.py    the popularity and sizes of made-up files
    draws.py        every random draw of the project
"""
