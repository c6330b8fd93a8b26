"""The HTTP gateway: a proxy for one origin, which delays each response as the emulated network would.

It stores nothing. Every body comes from the origin, and the emulated caches decide only when its bytes are passed on.
It runs in the launcher, so no agent sees a URL and a recovery cuts no download.

    server.py     the socket, and the thread that serves it
    relay.py      one request: to the origin, and its response back at the modelled times
    parts.py      cuts a body into the files that the model knows
    network.py    asks the UE agent for each of those, with the messages of messages.py
    account.py    counts the responses that were late or skipped, for the result
"""
