"""From a dialect and its first rows to a `Layout`: the steps of working out the roles, in their order."""

import re

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.header import choose_columns, index_of, match_roles, plain_name
from cellcache.readers.traces.columns import checks, unused
from cellcache.readers.traces.columns.advice import likeliest_size, refusal_with_advice
from cellcache.readers.traces.columns.disks import find_disks
from cellcache.readers.traces.columns.guess import Guess, Trial
from cellcache.readers.traces.columns.host_check import check_host, find_host
from cellcache.readers.traces.columns.layout import Layout, where_key
from cellcache.readers.traces.columns.midgress import refuse_twin_rows
from cellcache.readers.traces.columns.names import (
    AZURE_CLIENT_MARK,
    LIFETIME_ROLES,
    OPTIONAL_ROLES,
    PLACE_ROLES,
    USUAL_NAMES,
    names_by_role,
)
from cellcache.readers.traces.columns.time_id_size import check_time_id_size
from cellcache.readers.traces.columns.values import Holds, Values
from cellcache.readers.traces.formats.dialect import Dialect
from cellcache.readers.traces.migrations import rules_for
from cellcache.readers.traces.options import TraceOptions
from cellcache.readers.traces.rows.verdicts import is_yes_or_no, marks_of_status

_NAMES_SHOWN = 40  # A message lists no more columns.
_REQUEST_LINE = re.compile(r"[A-Z]+ +\S.*")
_RESULT_CODE = re.compile(r"[A-Z_]+/")
_NAMES_BYTES = re.compile(r"^(?!.*(req|receiv|header|key)).*(size|byte|len)")  # And not those of the request.
_RANGE = re.compile(r".*\d-|.*-\d")
# If several columns have a name of one of these roles, an empty one yields to one that has values.
_EMPTY_LAST = ("sent", "host", "client", "range", "length")
# An unused column of one of these names gets a note.
_OPERATION_NAMES = (*USUAL_NAMES["operation"].split(), "iswrite", "isread", "write", "rw")
_COUNT_NAMES = ("opcount", "repeats", "requestcount")


def assign_roles(dialect: Dialect, values: list[Values], options: TraceOptions, source: str, trial: Trial) -> Layout:
    """Work out the layout. `values` has an entry for each column, or none if the dialect's roles are fixed."""
    guess = Guess(dialect, values, options, source, trial)
    if dialect.has_fixed_roles:
        _assign_fixed_roles(guess)
    elif dialect.format == "compact" or not rules_for(options).checks_values:
        _assign_by_names(guess)
    else:
        _assign_by_names_and_values(guess)

    where_indexes = {where_key(number): _where_index(guess, column) for number, (column, _) in enumerate(options.where)}
    _require_client(guess)
    if guess.values and rules_for(options).checks_values:
        refuse_twin_rows(guess, set(where_indexes.values()))
    _note_unused(guess, set(where_indexes.values()))
    unread = _unread_roles(guess)
    _require_or_mention_ttl(guess)

    indexes = {role: index for role, index in guess.indexes.items() if role not in unread}
    uses_hidden_column = any(dialect.was_hidden(dialect.names[index]) for index in indexes.values())
    return Layout(
        format=dialect.format,
        names={role: dialect.names[index] for role, index in indexes.items()},
        indexes=indexes | where_indexes,
        notes=(*dialect.notes, *guess.notes),
        comma_is_decimal=dialect.comma_is_decimal,
        size_advice=_size_advice(guess),
        empty_roles=frozenset(role for role in indexes if role in OPTIONAL_ROLES and _is_empty(guess, role)),
        has_ttl=bool(_lifetime_roles(guess)),
        address_bytes=guess.address_bytes,
        was_misread=guess.was_misread or _has_shield_rows(guess) or uses_hidden_column,
    )


def _assign_fixed_roles(guess: Guess) -> None:
    dialect = guess.dialect
    guess.indexes = {name: index for index, name in enumerate(dialect.names) if name in USUAL_NAMES}
    if guess.options.columns:
        guess.notes.append(f"the {dialect.format} format sets its own columns, so --columns is not used.")


def _assign_by_names(guess: Guess) -> None:
    """Trust the names, as one can in the compact form, which cellcache wrote itself."""
    names = rules_for(guess.options).column_names
    guess.indexes = choose_columns(guess.dialect.names, names, guess.options.columns, guess.source, "--columns")
    _settle_object(guess)
    _settle_time(guess)
    _settle_sizes(guess)


def _assign_by_names_and_values(guess: Guess) -> None:
    names = _fitting_names(guess)
    guess.indexes = choose_columns(guess.dialect.names, names, guess.options.columns, guess.source, "--columns")
    if guess.dialect.format == "time-id-size":
        check_time_id_size(guess)
    unused.find_object(guess)
    _settle_object(guess)
    unused.find_filters(guess)
    _find_cache_status(guess)
    _settle_time(guess)
    _settle_sizes(guess)
    checks.check_time(guess)
    checks.check_id(guess)
    check_host(guess)
    find_host(guess)
    checks.check_size(guess)
    find_disks(guess)


def _fitting_names(guess: Guess) -> dict[str, str]:
    """The names to look for in each role, less those of columns whose values do not fit the role."""
    names = names_by_role(guess.dialect.names)
    for role, indexes in match_roles(guess.dialect.names, names).items():
        fitting = [index for index in indexes if _fits(role, guess.values[index])]
        if role in _EMPTY_LAST:
            fitting.sort(key=lambda index: guess.values[index].holds == Holds.NOTHING)
        names[role] = " ".join(guess.plain_name(index) for index in fitting)
    return names


def _fits(role: str, values: Values) -> bool:
    """Whether a column that is named for a role can have it. Other things go by these roles' names too."""
    if role == "request":
        return values.share(_REQUEST_LINE.fullmatch) > 0.5
    if role == "operation":
        return values.share_of_operations > 0.2
    if role == "cacheable":
        return values.holds == Holds.NOTHING or values.share(is_yes_or_no) > 0.5
    if role == "cache_status":
        return values.holds == Holds.NOTHING or values.share(marks_of_status) > 0.5
    if role == "range":
        return values.holds == Holds.NOTHING or values.share(_RANGE.match) > 0.5
    if role in ("range_start", "range_end", "length", "header_bytes"):
        return values.holds == Holds.NOTHING or values.is_numeric
    return True


def _find_cache_status(guess: Guess) -> None:
    """Squid and Traffic Server write the cache status and the HTTP status as one field, such as `TCP_MISS/200`."""
    if guess.is_open("cache_status") and guess.has("status") and guess["status"].share(_RESULT_CODE.match) > 0.5:
        guess.indexes["cache_status"] = guess.indexes["status"]


def _settle_object(guess: Guess) -> None:
    """Decide between an id and a URL or request line, and refuse a trace in which nothing names the object."""
    indexes = guess.indexes
    is_vague_id = guess.is_guessed_from("id", "id")  # A bare `id` could be the row's or the client's.
    if guess.has("id") and guess.has("url"):
        if guess.is_chosen("url"):
            del indexes["id"]
        elif is_vague_id:
            raise guess.refusal(
                f"either {guess.describe(indexes['id'])} or {guess.describe(indexes['url'])} could name the object",
                f"Choose with {guess.option(url=indexes['url'])} or {guess.option(id=indexes['id'])}",
            )
        else:
            del indexes["url"]
    if guess.is_guessed("id") and guess.has("request") and (guess.is_chosen("request") or is_vague_id):
        del indexes["id"]
    if not guess.object_role:
        if guess.dialect.is_headerless:
            problem = "this is not `time id size`, one id a line, or a table with known column names"
        else:
            problem = f"none of the columns {_listing(guess.dialect)} names the object"
        raise refusal_with_advice(guess, problem)


def _settle_time(guess: Guess) -> None:
    """Read a date as the time if no other column is."""
    is_declined = guess.is_chosen("time") and rules_for(guess.options).can_decline_date
    if guess.has("date") and not guess.has("time") and not is_declined:
        guess.indexes["time"] = guess.indexes.pop("date")


def _settle_sizes(guess: Guess) -> None:
    """Decide whether a column of bytes is the object's size, or only what was sent of it."""
    sent_is_beside_size = guess.has("size") and rules_for(guess.options).reads_sent_beside_size
    if sent_is_beside_size and guess.is_open("sent"):
        response_sizes = [index for index in guess.unused() if guess.name_without_unit(index) == "responsesize"]
        if response_sizes:
            guess.indexes["sent"] = response_sizes[0]
    if sent_is_beside_size or guess.first_role("status", "range", "range_start"):
        return
    # Nothing suggests that a row can be for a part of its object, so a name such as `bytes` means the object's size.
    for role in ("sent", "length"):
        if guess.is_guessed(role):
            index = guess.indexes.pop(role)
            guess.indexes.setdefault("size", index)


def _where_index(guess: Guess, column: str) -> int:
    """The index of the column that a --where gives by its number, its name or its role."""
    names = guess.dialect.names
    if column.isdecimal() and 1 <= int(column) <= len(names):
        return int(column) - 1
    if plain_name(column) in map(plain_name, names):
        return index_of(column, names)
    if guess.has(column.lower()):
        return guess.indexes[column.lower()]
    known = {*names[:_NAMES_SHOWN], *guess.indexes}
    raise InputError(f"{guess.source}: --where names {quoted(column)}, which is no column. {suggestion(column, known)}")


def _require_client(guess: Guess) -> None:
    if not guess.options.by_client or guess.has("client"):
        return
    if guess.dialect.has_fixed_roles:
        raise guess.refusal(f"the {guess.dialect.format} format names no clients", "Drop --by-client")
    raise guess.refusal(
        f"none of the columns {_listing(guess.dialect)} names the client", "Choose one with --columns client=NAME"
    )


def _note_unused(guess: Guess, filtered: set[int]) -> None:
    """Point out unused columns that could change which rows count. `filtered` are those that --where looks at."""
    for index in set(guess.unused()) - filtered:
        name = guess.plain_name(index)
        values = guess.values[index]
        if name in _OPERATION_NAMES and guess.is_open("operation") and values.distinct > 1:
            guess.notes.append(
                f"rows count whatever {guess.describe(index)} says. If it tells reads from writes, keep the reads with "
                f"--where {guess.dialect.names[index]}=VALUE."
            )
        if name in _COUNT_NAMES and guess.is_open("count") and np.any(values.finite > 1):
            guess.notes.append(
                f"each row counts once. If {guess.describe(index)} says how many requests it stands for, pass "
                f"{guess.option(count=index)}."
            )


def _unread_roles(guess: Guess) -> set[str]:
    """The roles that this run has no use for. Their columns are not read, so a bad value there loses no row."""
    unread = {role for roles in PLACE_ROLES for role in roles}
    if guess.options.by_place:
        unread.difference_update(_place_roles(guess))
    if not guess.options.by_client:
        unread.add("client")
    if not guess.options.reads_ttl:
        unread.update(LIFETIME_ROLES)
    if guess.has("id"):
        unread.update(["query"] if guess.has("disk") else ["host", "query"])
    else:
        unread.add("disk")
    return unread


def _place_roles(guess: Guess) -> tuple[str, ...]:
    """The roles that say where a request is made. If the trace says so in several ways, the user's choice wins."""
    found = [roles for roles in PLACE_ROLES if all(guess.has(role) for role in roles)]
    if not found:
        fix = "Name them with --columns x=A,y=B, or lat=A,lon=B, or station=A"
        raise guess.refusal(f"none of the columns {_listing(guess.dialect)} says where a request is made", fix)
    chosen = [roles for roles in found if guess.is_chosen(roles[0])]
    return chosen[0] if chosen else found[0]


def _require_or_mention_ttl(guess: Guess) -> None:
    if guess.options.reads_ttl:
        if not guess.first_role(*LIFETIME_ROLES) and not guess.options.may_lack_ttl:
            fix = "Name one with --columns ttl=NAME or cache_control=NAME"
            raise guess.refusal('traffic.ttl is "trace", but no column has it', fix)
    elif roles := _lifetime_roles(guess):
        column = guess.describe(guess.indexes[roles[0]])
        guess.notes.append(f'{column} is not used by runs. To let copies expire by it, set traffic.ttl = "trace".')


def _lifetime_roles(guess: Guess) -> list[str]:
    """Those that have a column with values."""
    return [role for role in LIFETIME_ROLES if guess.has(role) and not _is_empty(guess, role)]


def _has_shield_rows(guess: Guess) -> bool:
    """Whether midgress is told by Azure's column, which earlier releases did not know."""
    return guess.has("midgress") and AZURE_CLIENT_MARK in guess.plain_name(guess.indexes["midgress"])


def _is_empty(guess: Guess, role: str) -> bool:
    """Whether the role's column has no value in the sample. A dialect with fixed roles has no sample to show that."""
    return bool(guess.values) and guess[role].holds == Holds.NOTHING


def _size_advice(guess: Guess) -> str:
    """Which column to try, in case none was read as the size."""
    if not guess.unused() or guess.first_role("size", "sent", "length"):
        return ""
    role = "sent" if guess.has("status") else "size"
    named = [index for index in guess.unused(Holds.NUMBERS) if _NAMES_BYTES.search(guess.plain_name(index))]
    index = likeliest_size(guess)
    if index is None and len(named) == 1:
        index = named[0]
    if index is not None and guess.works_with(guess.choices_afresh({role: index})):
        return f"If {guess.describe(index)} has them, pass {guess.option(**{role: index})}."
    return f"If a column has them, name it with --columns {role}=NAME."


def _listing(dialect: Dialect) -> str:
    return ", ".join(quoted(name, 30) for name in dialect.names[:_NAMES_SHOWN])
