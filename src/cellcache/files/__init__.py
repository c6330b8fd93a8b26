"""Reads files as people save them, and writes files safely. Nothing here knows what a trace or a station is.

A text file is read in stages, each of which hands on large pieces, so that no Python code runs for each line:

    compression.py      the stored bytes become chunks of `Content`
    containers/         on the way, an archive or a workbook gives up the file or the table that it holds
    text.py             those become `Block`s: whole lines, in UTF-8
    header.py           a table's first lines tell its delimiter, and which column is what
    fields.py           a block of a table becomes columns. digits.py is its short cut for tables of whole numbers
    json_lines.py       a block of JSON objects becomes columns, with json_paths.py and json_strings.py
    columns.py          a column is read as ids or as numbers, by the kernels in field_values.py
    numbers.py          a file's numbers show whether a point or a comma marks their decimals

The other files stand alone:

    units.py            quantities such as "50 GB"
    read_ahead.py       reading on a second thread
    writing.py          writes that leave no half-written file
    spreadsheet.py      CSV that is safe to open in a spreadsheet
"""
