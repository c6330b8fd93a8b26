"""What `cellcache places` shows: how a scenario's files of stations, UEs and movements were read, and where they lie.

record.py       the `Places` that the command prints, and the `Drawing` that its map shows
surveying.py    reads the files as a run does, and fills both
plotting.py     draws the map
"""
