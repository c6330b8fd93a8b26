"""Well-known tables that come with no header, told by the form of their rows. A new one is one more entry here."""

import re
from typing import NamedTuple

from cellcache.files.fields import WHITESPACE
from cellcache.files.header import Line, cells
from cellcache.readers.traces.formats.table import Table, numbered_names

_MOST = 0.9  # This share of the first lines must fit, so a few may be damaged.


class _Published(NamedTuple):
    """The form of a well-known table."""

    delimiter: str
    row: str  # A pattern for a whole line.
    names: str  # Those that we give its first columns, with commas between them.


_BALANCER_ROW = r'\d{4}-\S+Z \S+ \S+:\d+ \S+ (?:[-\d.]+ ){3}(?:[-\d]+ ){4}".*'
_BALANCER_NAMES = "time,balancer,client,target,wait 1,wait 2,wait 3,status,target status,received,sent,request"
_TABLES = {
    "Twitter's cache traces": _Published(
        delimiter=",",
        row=r"\d+,[^,]+,\d+,\d+,\d+,(gets?|set|add|replace|cas|append|prepend|delete|incr|decr),\d+",
        names="time,key,key size,value size,client,operation,ttl",
    ),
    "the MSR Cambridge traces": _Published(
        delimiter=",",
        row=r"\d{18},[^,]+,\d+,(Read|Write),\d+,\d+,\d+",
        names="time,server,disk,operation,lbn,size,latency",
    ),
    "the SPC traces": _Published(
        delimiter=",",
        row=r"\d+,\d+,\d+,[rwRW],\d+\.\d+",
        names="unit,lbn,size,operation,time",
    ),
    "IBM's object store traces": _Published(
        delimiter=WHITESPACE,
        row=r"\d+ REST\.[A-Z]+\.OBJECT \w+( \d+){0,3}",
        names="time (ms),operation,key,size,range_start,range_end",
    ),
    "MovieLens": _Published(
        delimiter="::",
        row=r"\d+::\d+::\d(\.\d)?::\d{9,10}",
        names="user,item,rating,time",
    ),
    "AWS's classic load balancer": _Published(
        delimiter=WHITESPACE,
        row=_BALANCER_ROW,
        names=_BALANCER_NAMES,
    ),
    "AWS's application load balancer": _Published(
        delimiter=WHITESPACE,
        row=r"\w+ " + _BALANCER_ROW,
        names="type," + _BALANCER_NAMES,
    ),
}


def known_table(data: list[Line], delimiter: str | None) -> Table | None:
    """The dialect of the well-known table that these lines are from, if any. `delimiter` is the user's."""
    first = data[0].text
    for title, table in _TABLES.items():
        if delimiter not in (None, table.delimiter):
            continue
        fitting = [line.text for line in data if re.fullmatch(table.row, line.text.strip())]
        if first not in fitting or len(fitting) < _MOST * len(data):  # A first line that differs may be a header.
            continue
        names = table.names.split(",")
        further_names = numbered_names(len(names) + 1, len(cells(first, table.delimiter)))
        note = f"the columns were read as in {title}: {', '.join(names)}. If they differ, list them in --fields."
        return Table("csv", (*names, *further_names), table.delimiter, is_listed=True, notes=(note,))
    return None
