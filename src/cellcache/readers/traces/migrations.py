"""What a run of format 1 needs, so that it resumes on the very requests that it began with.

The first release read traces by simpler rules. Each rule that was added since is a field of `Rules`, which is off for
such a run, and the code that applies the rule asks `rules_for` whether it may. A new rule that would change the
requests of a trace that the first release could read needs a field here too. The values for format 1 are history, and
never change.
"""

from collections.abc import Mapping
from typing import NamedTuple

from cellcache.readers.traces.columns.names import USUAL_NAMES
from cellcache.readers.traces.options import TraceOptions


class Rules(NamedTuple):
    """The ways in which the reading of a trace has changed since the first release."""

    # Formats:
    drops_syslog_prefixes: bool
    reads_access_log_variants: bool  # A site with no port before the client, and a size or a range at a line's end.
    reads_nested_json: bool
    unwraps_json: bool  # The rows may be in a list, or each in a string.
    seeks_later_json_keys: bool  # Keys that the first lines lack are looked for further on.
    knows_published_tables: bool  # See `formats/known_headerless.py`.
    knows_rare_delimiters: bool
    heeds_numbers_in_tables: bool  # Cells that are numbers tell a row from a header, and a table from a list of URLs.
    # Columns:
    column_names: Mapping[str, str]  # The names that give a column its role.
    checks_values: bool  # Without this, columns get their roles by their names alone.
    can_decline_date: bool  # `--columns time=` keeps a `date` column from being read as the time.
    reads_sent_beside_size: bool  # Outside an HTTP log too, a row can have both a size and the bytes sent.
    reads_verdicts: bool  # Squid's result code says whether a request hit, or could be cached.
    # Rows:
    infers_time_forms: bool  # Packed dates, Windows file times, day numbers, and the order of day and month.
    infers_digit_grouping: bool
    has_unknown_sizes: bool  # A size of 0 or -1 is unknown, and is looked for in the object's other rows.
    orders_by_time: bool  # Without this, files are read in name order, whatever --order says.


_FORMAT_1_COLUMN_NAMES = {
    "time": "reqtimesec timestamp relativeunix datetime time ts clocktime unixtime epoch timeiso8601 timelocal",
    "date": "date",
    "id": "objid objectid hashedhostpathquery hashedpathquery lbn contentid fileid itemid videoid cachekey key "
    "object obj file filename item id",
    "url": "reqpath csuri csuristem url uri requesturl requesturi path",
    "host": "reqhost cshost host",
    "query": "querystr csuriquery querystring query",
    "size": "objsize objectsize size filesize contentsize responsesize",
    "sent": "bytes scbytes bytessent bodybytessent",
    "status": "statuscode scstatus status httpstatus",
    "method": "reqmethod csmethod method httpmethod requestmethod",
    "client": "cliip cip csip clientip clientid client remoteaddr userid user ip",
}


def _rules(column_names: Mapping[str, str], *, has_later_rules: bool) -> Rules:
    switches = {name: has_later_rules for name in Rules._fields if name != "column_names"}
    return Rules(column_names=column_names, **switches)


_PRESENT_RULES = _rules(USUAL_NAMES, has_later_rules=True)
_FORMAT_1_RULES = _rules(_FORMAT_1_COLUMN_NAMES, has_later_rules=False)

# One file in any of these formats gives the same requests under both sets of rules.
_READ_AS_EVER = ("compact", "ids", "oracleGeneral", "akamai-binary")


def rules_for(options: TraceOptions) -> Rules:
    return _FORMAT_1_RULES if options.format_1_rules else _PRESENT_RULES


def old_rules_note(options: TraceOptions, file_count: int, format: str) -> str | None:
    """The warning for a run of format 1 whose trace a new run might read otherwise."""
    if not options.format_1_rules:
        return None
    if file_count <= 1 and format in _READ_AS_EVER:
        return None
    return (
        "this run began under an earlier cellcache, so it goes on reading the trace as that did: files in name order, "
        "and columns by their names alone. A new run may give other figures, and those are the ones to trust."
    )
