"""From a dialect and its first rows to a layout."""

import re
from collections.abc import Callable

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.header import choose_columns, match_roles, name_and_unit, plain_name, position_of
from cellcache.readers.traces.columns import checks, unused
from cellcache.readers.traces.columns.advice import likeliest
from cellcache.readers.traces.columns.guess import Guess
from cellcache.readers.traces.columns.layout import WHERE, Layout
from cellcache.readers.traces.columns.names import (
    FORMAT_1_NAMES,
    OPTIONAL_ROLES,
    PLACE_ROLES,
    USUAL_NAMES,
    names_by_role,
)
from cellcache.readers.traces.columns.operations import OTHER, operation_of
from cellcache.readers.traces.columns.values import Holds, Values
from cellcache.readers.traces.formats.dialect import Dialect
from cellcache.readers.traces.options import TraceOptions


def _is_count(values: Values) -> bool:
    return values.holds == Holds.NOTHING or values.is_numeric


# Names that other things go by too. A column has the role only if its values fit.
_FITS: dict[str, Callable[[Values], bool]] = {
    "request": lambda values: values.share(re.compile(r"[A-Z]+ +\S.*").fullmatch) > 0.5,
    "operation": lambda values: values.share(lambda text: operation_of(text) != OTHER) > 0.2,
    "range": lambda values: values.holds == Holds.NOTHING or values.share(re.compile(r".*\d-|.*-\d").match) > 0.5,
    **dict.fromkeys(["range_start", "range_end", "length", "header_bytes"], _is_count),
}
_FULLEST_FIRST = ("sent", "host", "client", "range", "length")


def assign_roles(dialect: Dialect, values: list[Values], options: TraceOptions, place: str) -> Layout:
    """`values` has an entry for each column, unless the dialect's roles are fixed."""
    guess = Guess(dialect, values, options, place, {})
    if dialect.has_fixed_roles:
        guess.columns = {name: position for position, name in enumerate(dialect.names) if name in USUAL_NAMES}
        guess.notes += [f"the {dialect.format} format sets its own columns, so --columns is not used."] * bool(
            options.columns
        )
    elif options.format_1_rules or dialect.format == "compact":
        usual = FORMAT_1_NAMES if options.format_1_rules else USUAL_NAMES
        guess.columns = choose_columns(dialect.names, usual, options.columns, place, "--columns")
        _settle_object(guess)
        _settle_time_and_sizes(guess)
    else:
        _guess_and_check(guess)
    wheres = {WHERE.format(i): _where_position(guess, column) for i, (column, _) in enumerate(options.where)}
    if options.by_client and "client" not in guess.columns:
        if dialect.has_fixed_roles:
            raise guess.refusal(f"the {dialect.format} format names no clients", "Drop --by-client")
        raise guess.refusal(
            f"none of the columns {_shown(dialect)} names the client", "Choose one with --columns client=NAME"
        )
    _note_unused(guess, set(wheres.values()))
    idle = ({"client"} if not options.by_client else set()) | ({"host", "query"} if "id" in guess.columns else set())
    idle |= {role for roles in PLACE_ROLES for role in roles} - set(_place_roles(guess))
    has_ttl = "ttl" in guess.columns and guess["ttl"].holds != Holds.NOTHING
    if options.reads_ttl and "ttl" not in guess.columns:
        raise guess.refusal('traffic.ttl is "trace", but no column has it', "Name one with --columns ttl=NAME")
    if not options.reads_ttl:
        idle.add("ttl")
        if has_ttl:
            name = guess.name(guess.columns["ttl"])
            guess.notes.append(f'{name} is not used. To let copies expire by it, set traffic.ttl = "trace".')
    positions = {role: position for role, position in guess.columns.items() if role not in idle}
    names = {role: dialect.names[position] for role, position in positions.items()}
    notes = (*dialect.notes, *guess.notes)
    empty = frozenset(
        role for role in names if role in OPTIONAL_ROLES and values and guess[role].holds == Holds.NOTHING
    )
    return Layout(
        dialect.format, names, positions | wheres, notes, dialect.comma_is_decimal, _size_advice(guess), empty, has_ttl
    )


def _place_roles(guess: Guess) -> tuple[str, ...]:
    if not guess.options.by_place:
        return ()
    found = [roles for roles in PLACE_ROLES if guess.columns.keys() >= set(roles)]
    if not found:
        fix = "Name them with --columns x=A,y=B, or lat=A,lon=B, or station=A"
        raise guess.refusal(f"none of the columns {_shown(guess.dialect)} says where a request is made", fix)
    return next((roles for roles in found if roles[0] in guess.options.columns), found[0])


def _guess_and_check(guess: Guess) -> None:
    guess.columns = choose_columns(
        guess.dialect.names, _fitting_names(guess), guess.options.columns, guess.place, "--columns"
    )
    if guess.dialect.format == "time-id-size":
        checks.check_places(guess)
    unused.find_object(guess)
    _settle_object(guess)
    unused.find_filters(guess)
    _settle_time_and_sizes(guess)
    for check in (checks.check_time, checks.check_id, checks.check_host, checks.check_size):
        check(guess)


def _fitting_names(guess: Guess) -> dict[str, str]:
    names = guess.dialect.names
    usual = names_by_role(names)
    for role, positions in match_roles(names, usual).items():
        fitting = [i for i in positions if role not in _FITS or _FITS[role](guess.values[i])]
        if role in _FULLEST_FIRST:
            fitting.sort(key=lambda i: guess.values[i].holds == Holds.NOTHING)
        usual[role] = " ".join(plain_name(names[i]) for i in fitting)
    return usual


def _shown(dialect: Dialect) -> str:
    return ", ".join(quoted(name, 30) for name in dialect.names[:40])


def _settle_object(guess: Guess) -> None:
    columns, chosen = guess.columns, guess.options.columns
    if "id" in columns and "url" in columns:
        if guess.is_named("id", "id") and "url" not in chosen:
            raise guess.refusal(
                f"either {guess.name(columns['id'])} or {guess.name(columns['url'])} could name the object",
                f"Choose with {guess.option(url=columns['url'])} or {guess.option(id=columns['id'])}",
            )
        del columns["id" if "url" in chosen else "url"]
    if guess.is_guessed("id") and "request" in columns and ("request" in chosen or guess.is_named("id", "id")):
        del columns["id"]
    if not guess.key:
        if guess.dialect.is_headerless:
            problem = "this is not `time id size`, one id a line, or a table with known column names"
        else:
            problem = f"none of the columns {_shown(guess.dialect)} names the object"
        raise guess.refusal(problem, likeliest(guess))


def _settle_time_and_sizes(guess: Guess) -> None:
    columns, is_as_released = guess.columns, guess.options.format_1_rules
    if "date" in columns and "time" not in columns and (is_as_released or guess.is_open("time")):
        columns["time"] = columns.pop("date")
    if "size" in columns and guess.is_open("sent") and not is_as_released:
        responses = [i for i in guess.unused() if name_and_unit(guess.dialect.names[i])[0] == "responsesize"]
        columns |= {"sent": responses[0]} if responses else {}
    tells_parts = columns.keys() & {"status", "range", "range_start"} or ("size" in columns and not is_as_released)
    for role in ("sent", "length"):
        if not tells_parts and guess.is_guessed(role):
            columns.setdefault("size", columns.pop(role))  # Outside an HTTP log, `bytes` is the object's size.


def _where_position(guess: Guess, column: str) -> int:
    names = guess.dialect.names
    if column.isdecimal() and 1 <= int(column) <= len(names):
        return int(column) - 1
    if plain_name(column) in map(plain_name, names):
        return position_of(column, names)
    if column.lower() in guess.columns:
        return guess.columns[column.lower()]
    known = {*names[:40], *guess.columns}
    raise InputError(f"{guess.place}: --where names {quoted(column)}, which is no column. {suggestion(column, known)}")


def _note_unused(guess: Guess, filtered: set[int]) -> None:
    for position in set(guess.unused()) - filtered:
        name, values = plain_name(guess.dialect.names[position]), guess.values[position]
        if (
            name in (*USUAL_NAMES["operation"].split(), "iswrite", "isread", "write", "rw")
            and guess.is_open("operation")
            and values.distinct > 1
        ):
            guess.notes.append(
                f"rows count whatever {guess.name(position)} says. If it tells reads from writes, keep the reads with "
                f"--where {guess.dialect.names[position]}=VALUE."
            )
        if name in ("opcount", "repeats", "requestcount") and guess.is_open("count") and np.any(values.finite > 1):
            guess.notes.append(
                f"each row counts once. If {guess.name(position)} says how many requests it stands for, pass "
                f"{guess.option(count=position)}."
            )


def _size_advice(guess: Guess) -> str:
    role = "sent" if "status" in guess.columns else "size"
    named = [i for i in guess.unused() if re.search("size|byte|len", plain_name(guess.dialect.names[i]))]
    if numeric := [i for i in named if guess.values[i].is_numeric]:
        position = max(numeric, key=lambda i: guess.values[i].finite.mean())
        return f"If {guess.name(position)} has them, pass {guess.option(**{role: position})}."
    return f"If a column has them, name it with --columns {role}=NAME." if guess.unused() else ""
