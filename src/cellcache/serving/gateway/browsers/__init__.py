"""What lets a page reach the gateway, and keeps its player from leaving the gateway or its UE.

None of it changes what the model sees, which is the origin's own path, headers and sizes.

    cors.py        which pages may read responses, and the answers to their preflights
    links.py       the prefix that names a UE, and where a URL of the origin is at the gateway
    manifests.py   finds the URLs in the text of an HLS or DASH manifest
    bodies.py      a response's body on its way through: a manifest is checked or rewritten
"""
