"""The ways in which a trace can be written, and how to tell which one a file uses.

A *format* is a name that `--format` takes, such as `csv`. A *dialect* is a format with all its details, such as the
delimiter and the columns' names. A dialect can split its data into columns, but does not know what they mean.

    dialect.py            what every dialect provides
    detection.py          the `Opener`, which tells a file's dialect and yields its data. It asks:
    binary_detection.py     whether the file is binary, and in which format
    remembered.py           whether it is in a dialect that an earlier file had
    table_detection.py      for a table's delimiter and header (with headerless.py and known_headerless.py)

The formats:

    table.py        delimited text
    w3c.py          tables whose columns are named in `#Fields:` lines
    json_log.py     one JSON object a line
    inside_json/    logs that JSON only wraps: lists, HAR, and lines kept as strings
    access_log.py   lines that a pattern describes. template.py makes such a pattern of a server's own log format
    syslog.py       a prefix that may come before each line of a log
    binary.py       packed records
    parquet.py      Parquet, and cellcache's compact form
"""
