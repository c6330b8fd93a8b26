"""The data structures in which a station keeps its state under a compiled policy.

On the cluster a station acts on news that may prove false, and must then take back what it did. So all structures lie
in one array of 64-bit words, and change only through `Memory.write`, which notes the old value in a journal. Undoing
then needs no knowledge of any structure. From the bottom up:

    memory.py    the array's layout, journalled writes, undoing and allocation, as kernels see them
    arena.py     the array's owner in Python, which makes it grow
    index.py     a hash table, on which the next four are built
    cache.py     `station.cache` and `station.virtual`
    table.py     `station.table`
    ranking.py   `station.ranking`
    queues.py    `station.queues`
    records.py   `station.records`

Each structure has a *head* of a fixed length among its station's own words, and allocates the rest as it grows.
`policies/station_layout.py` says where the heads are. The classes here are only handles: an address and an offset.

Users' policies call their public members, so those check whatever could damage the array. The longer operations are
functions beside the class, because a method is copied into every place that calls it, which slows the compiling.
"""
