"""Reads a trace, in any of many formats, as batches of requests. `docs/reference/traces.md` has the rules.

Start at `Trace.logs` in `trace.py`. Nothing is held whole: each step below is a generator that draws on the one before,
and works on whole columns of many rows at a time. This is the way of one line of a gzipped CSV:

    what the user names             logs/
      |  paths.py                   finds the files
    `TraceFile`s                    logs/a.csv.gz, logs/b.csv.gz
      |  formats/detection.py       unpacks each file, tells its *dialect*, and cuts off its header
      |  sections.py                joins small files, and reads ahead in long ones
    `Section`s                      a megabyte of lines in one dialect:   1700000000123,GET,/a.mp4?t=1,206,500
      |  columns/                   works out the `Layout`, once for each dialect: which column has which *role*
      |  `Dialect.split`            cuts out the columns that have a role
    `Fields`                        time "1700000000123", method "GET", url "/a.mp4?t=1", status "206", sent "500"
      |  rows/interpreter.py        reads their values, and marks the rows that are no requests or are unreadable
    `Entries`                       time 1700000000.123, the id of "a.mp4", a body of 500 bytes
      |  trace.py, rows/sizes.py    settles each object's size, from other rows if need be, and drops the marked rows
    `Log`s, file by file            time, id, size
      |  order/                     merges the files by time, or sorts all rows
    `Log`s, in order                `traffic/replay.py` takes these, and makes a run's requests of them

`reader.py` drives the steps from sections to entries, and keeps what they learn of each dialect. A trace can be read
several times, and each time is a *pass*. What a pass skipped, and its notes for the user, go into a `Remarks`.

Beside that way:

    options.py      what the user can say about how to read a trace
    notes.py        notes on readings that may not be what the user means
    migrations.py   the simpler rules under which a run of the first release resumes
    frames.py       a data frame as a trace
    summary.py      the figures of `cellcache trace info`
    limits.py       those of them that say what no cache could do better than
    writers.py      the forms that `cellcache trace convert` writes
"""
