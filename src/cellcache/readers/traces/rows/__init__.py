"""From a row's fields to a request, or to a reason to skip it. The rules here hold for every format.

Rows are handled a batch at a time, as whole columns. No step takes a row out of the batch. It only clears the row's
flag in `Skipping.kept`, so that all columns stay aligned, and the rows are dropped at the very end.

    interpreter.py   the steps in order, from `Fields` to `Entries`
    entries.py       the outcome: each role's values for a batch of rows
    skipping.py      which rows are kept, and why the others are not

The steps:

    filtering.py     leaves out what is no client's read of an object (with statuses.py)
    times.py         the time, in seconds (with dates.py)
    urls.py          the id of an object that a URL names
    blocks.py        the id and the chunks of a disk's block
    extras.py        places and times to live
    byte_counts.py   sizes, bytes sent and ranges, as each row gives them (with ranges.py)
    numbers.py       decimal marks and grouped digits, for times and bytes alike

One step needs more than the batch, so it follows when the `Entries` are turned into requests:

    sizes.py         an object's size, where its own row does not give it
"""
