"""Caching policies: what one is, how it is found, and how stations run it.

A policy is a function that Numba compiles, or a class that runs as plain Python. Either is called once for each request
in a station's range. Both engines run it through a `StationGroup`, the stations that one process hosts.

What a policy is:

    definition.py            the `@policy` decorator, and the `Policy` that it makes
    station_and_request.py   the two arguments that a policy gets
    families/                the built-in policies
    finding.py               from a scenario's `policy.name` to a `Policy`
    imported_code.py         the other code on which a user's policy rests, to notice when that is edited

How it is run, from the top down:

    hosting.py               picks the kind of group
    station_group.py         what every group can do, and the records that it takes and gives
    plain/                   the group for a class
    compiled_group.py        the group for a function. It calls the loop, and deals with whatever stops that
    request_loop.py          the loop itself, which also explains speculation and undoing
    hosted_links.py          which of a request's neighbours are hosted here
    expiry.py                what happens to a stale copy
    compiling.py             makes a policy ready for Numba, and compile_errors.py words Numba's complaints
    station_layout.py        where a station's structures lie in memory
    saved_state.py           those structures as plain arrays, for checkpoints
    lone_cache.py            one cache that a kernel asks a request at a time, which is how the parent decides
"""
