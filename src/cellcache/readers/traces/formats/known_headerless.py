"""Well-known tables that come with no header, told by the form of their rows."""

import re
from typing import NamedTuple

from cellcache.files.fields import WHITESPACE
from cellcache.files.header import Line, cells
from cellcache.readers.traces.formats.table import Table, numbered_names


class _Layout(NamedTuple):
    delimiter: str
    row: str
    names: str


_BALANCER_ROW = r'\d{4}-\S+Z \S+ \S+:\d+ \S+ (?:[-\d.]+ ){3}(?:[-\d]+ ){4}".*'
_BALANCER_NAMES = "time,balancer,client,target,wait 1,wait 2,wait 3,status,target status,received,sent,request"
_LAYOUTS = {
    "Twitter's cache traces": _Layout(
        ",",
        r"\d+,[^,]+,\d+,\d+,\d+,(gets?|set|add|replace|cas|append|prepend|delete|incr|decr),\d+",
        "time,key,key size,value size,client,operation,ttl",
    ),
    "the MSR Cambridge traces": _Layout(
        ",", r"\d{18},[^,]+,\d+,(Read|Write),\d+,\d+,\d+", "time,server,disk,operation,lbn,size,latency"
    ),
    "the SPC traces": _Layout(",", r"\d+,\d+,\d+,[rwRW],\d+\.\d+", "unit,lbn,size,operation,time"),
    "IBM's object store traces": _Layout(
        WHITESPACE, r"\d+ REST\.[A-Z]+\.OBJECT \w+( \d+){0,3}", "time (ms),operation,key,size,range_start,range_end"
    ),
    "MovieLens": _Layout("::", r"\d+::\d+::\d(\.\d)?::\d{9,10}", "user,item,rating,time"),
    "AWS's classic load balancer": _Layout(WHITESPACE, _BALANCER_ROW, _BALANCER_NAMES),
    "AWS's application load balancer": _Layout(WHITESPACE, r"\w+ " + _BALANCER_ROW, "type," + _BALANCER_NAMES),
}


def known_table(data: list[Line], delimiter: str | None) -> Table | None:
    """`delimiter` is the user's, if any."""
    for source, layout in _LAYOUTS.items():
        fitting = [line.text for line in data if re.fullmatch(layout.row, line.text.strip())]
        if len(fitting) >= 0.9 * len(data) and data[0].text in fitting and delimiter in (None, layout.delimiter):
            names = layout.names.split(",")
            rest = numbered_names(len(names) + 1, len(cells(fitting[0], layout.delimiter)))
            note = f"the columns were read as in {source}: {', '.join(names)}. If they differ, list them in --fields."
            return Table("csv", (*names, *rest), layout.delimiter, is_listed=True, notes=(note,))
    return None
