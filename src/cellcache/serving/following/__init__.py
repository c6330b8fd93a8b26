"""Reads logs while they are being written, for `cellcache run --follow`.

The aim is that a followed log gives the same requests as the finished log would. A thread of the launcher takes a
*look* at the trace again and again, and what is new passes through four steps:

    files.py or pipe.py   find the new bytes, which tails.py cuts into whole lines
    reading.py            turns the lines into rows, with the readers of any trace
    holding.py            holds the rows back, so that late ones can take their turn
    writer.py             appends them to the recording, under load with the times that moments.py gives

`follower.py` is that thread. Files can be renamed, truncated, copied and packed at any moment: `log_file.py` reads one
safely, and `copies.py` sees to it that no row is read twice.
"""
