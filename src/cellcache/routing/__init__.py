"""Network-aware placement and routing, after Alves and Koslovski. `docs/reference/papers/routing.md` has the model.

Here stations run no policy. Time passes in *events*, and a request stays live for several. At each event a controller
places the contents and routes all live requests anew. (A *content* is the paper's word for a file.)

A run is a conversation, in which the controller asks and three kinds of *party* answer. Both engines run the same
parties, so they give the same result.

    controller.py        the conversation. Start reading here
    messages.py          its questions and answers
    users.py             the party that moves the UEs and makes their requests
    cell.py              the party that is one station
    ledger.py            the party that keeps the figures (with latencies.py and station_accounts.py)

    network.py           the graph, the laws of its round-trip times, and what a router is given and returns
    routers/             the paper's programs, and this project's own routers
    experiment.py        a scenario worked out (with replayed.py, for a trace)

    run.py               this kind of run, as the engines see it
    sequential.py        the conversation in one process
    on_cluster/          the conversation between processes
"""
