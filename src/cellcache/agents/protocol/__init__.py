"""What the agents say to each other, and how they keep track of the requests that are not final yet.

On the wire:

    messages.py           the messages
    encoding.py           a message as bytes
    packed_arrays.py      a NumPy array within a message
    tables.py             the tables of an inquiry, and
    inquiry_columns.py    what their columns are
    flips.py              the flips of an offer
    validation.py         the checks that a message passes before it is believed

In the UE agent, in the order in which a request meets them:

    supply.py             the requests that wait to enter the window
    window.py             the uncommitted requests, and the rule that makes them final. Start reading here
    window_width.py       how many requests the window takes
    stations_in_range.py  which station agents hear of a request
    commits.py            the final requests, until the collector has acknowledged them

In a station agent:

    pending.py            its own part of the window
"""
