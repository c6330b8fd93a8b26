"""Works out which of a trace's columns plays which *role*, such as `time`, `id` or `size`.

A misread column gives wrong figures and no error, so a role is first guessed from the column's name or index, and
then checked against the values in the first rows. Where the values settle what a column is, it is read so, with a
note. Where they only contradict the guess, the trace is refused, with a `--columns` option that would settle it. A
role that the user chose is never refused.

    assigning.py      the steps in order, from a dialect and its first rows to a `Layout`
    layout.py         the outcome, by which all later rows are read

The steps share a `Guess`, which each may correct:

    guess.py          the roles so far, and the wording of notes and refusals
    names.py          the usual names of each role's column
    values.py         what kind of values a column holds (with operations.py)
    unused.py         gives roles to columns that have no usual name
    checks.py         checks the time, the id and the size
    host_check.py     finds the site, and checks whether a `host` is the site or the client
    midgress.py       finds rows that a CDN's shield logged again
    disks.py          finds a block trace's disks and addresses
    time_id_size.py   checks a table with no header that was taken for `time id size`
    advice.py         the roles by the values alone, which a refusal suggests once it has tried them
"""
