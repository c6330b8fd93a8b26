"""The loaded model, in which transfers take time and share their links. `docs/reference/load.md` has its rules.

It is a simulation of discrete events. A *transfer* is either a *fetch*, which brings a file to a station, or a
*transmission*, which sends one to a UE. A transfer is always on one link, or waiting for a fetch. Each link knows when
its next transfer will end if nothing changes, and the event loop jumps from one such end, or request, to the next.

    request -> fetch: latency -> backhaul -> transmission: air -> delay
            \\--------- if a holder has the file ---/

From the top down:

    model.py        the `DelayModel`: the real network, one with no caches beside it, and their figures
                    (with no_caches.py, interval_delays.py, periods.py and overloads.py)
    answerer.py     the `Answerer` for live clients
    network.py      one network, as Python sees it
    event_loop.py   the kernel: requests, and the ends of transfers. It reports in event_log.py
    senders.py      which stations send a file to a UE, and which one fetches it
    shared_channel/ the air and that choice, if stations interfere with each other
    fetches.py      the fetches under way, and their routes over the links
    links/          a file for each kind of link
    schedule.py     which link's transfer ends first
    link_list.py    the links that a scenario has
    state.py        the layout of a network's memory
"""
