"""The traffic: synthetic requests, and how any source of requests is numbered and given to UEs.

Requests pass through three forms, each of them a batch of columns. A `Log` has them as a trace does. `Arrivals` have a
time on the run's clock and a file's key. `Requests`, which the engines take, also have a number and a zone.

    a trace, a recording, shot noise --Log--> Replay --Arrivals--> Playback --Requests--> an engine
                                         ZipfTraffic --Arrivals--/

Every random draw depends on the seed and on a number, such as the request's, and never on the draws before it. So the
traffic is the same however it is batched, and wherever a resumed run takes it up.

    source.py             `Log` and `Arrivals`, and the protocols of what yields them
    zipf.py               independent requests over a fixed catalogue
    shot_noise.py         a synthetic trace, whose files appear and fade
    recording.py          the requests of a live run, as a file
    chunks.py             cuts a trace's objects into chunks
    replay.py             from a trace to `Arrivals`
    arrival_times.py      the times of requests that have none
    whole_seconds.py      the times of requests that were logged in whole seconds
    workload.py           from `Arrivals` to `Requests`
    catalogue_survey.py   a look at a source's files before the run
    outage_times.py       the requests that an outage's clock times stand for
    reuse.py              how much room a cache needs for a source
    lru_hits.py           the hits of one LRU cache of any size
    folding_by_key.py     sums and the like by file, for more rows than fit in memory

The readers of trace files are in `readers/traces/`.
"""
