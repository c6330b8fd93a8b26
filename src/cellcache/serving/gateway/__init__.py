"""The HTTP gateway: a proxy for one origin, which delays each response as the emulated network would.

It stores nothing. Every body comes from the origin, and the emulated caches decide only when its bytes are passed on.
It runs in the launcher, so no agent sees a URL and a recovery cuts no download.

    server.py         the socket, and the thread that serves it
    relay.py          one request: to the origin, and its response back at the modelled times
    origin.py         the origin's URLs, and the client that asks for them
    browsers/         CORS, the UE in a path, and the links in redirects and manifests
    keys.py           the cache key of a URL
    generations.py    how often each key has been written to, which invalidates its copies
    rules.py          what RFC 9111 lets a shared cache do with a response
    objects.py        which of the model's objects a response is, by those three
    parts.py          cuts a body into the files that the model knows
    network.py        asks the UE agent for each of those, with the messages of messages.py
    cmcd.py           what a video player says of itself with a request
    viewings.py       how each viewing went, by that
    account.py        what the result and a resumed run need: late and skipped responses, viewings and generations
"""
