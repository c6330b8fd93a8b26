"""The parent cache, which all fetches pass on their way to the origin. `docs/reference/parent.md` has its rules.

No station hears of it, so it is only a part of the delay models.

    asking.py   asks its cache about one fetch, and counts that
    idle.py     what it adds to the delays of an idle network
    loaded.py   its links and its own fetches in a loaded network
"""
