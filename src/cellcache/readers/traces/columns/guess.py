"""The roles while they are being worked out, and advice on settling them that can be pasted as it stands."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field

from cellcache.errors import InputError, quoted
from cellcache.files.header import name_and_unit
from cellcache.readers.traces.columns.values import Holds, Values
from cellcache.readers.traces.formats.dialect import Dialect
from cellcache.readers.traces.options import TraceOptions


@dataclass
class Guess:
    dialect: Dialect
    values: list[Values]  # Of each column.
    options: TraceOptions
    place: str
    columns: dict[str, int]
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, role: str) -> Values:
        return self.values[self.columns[role]]

    def is_guessed(self, role: str) -> bool:
        return role in self.columns and role not in self.options.columns

    def is_open(self, role: str) -> bool:
        """Whether it has no column, and the user has not said that it is to have none."""
        return role not in self.columns and role not in self.options.columns

    def is_named(self, role: str, *names: str) -> bool:
        return self.is_guessed(role) and name_and_unit(self.dialect.names[self.columns[role]])[0] in names

    @property
    def key(self) -> str | None:
        """The role that names the object."""
        return next((role for role in ("id", "url", "request") if role in self.columns), None)

    def unused(self, *kinds: Holds) -> list[int]:
        free = (position for position in range(len(self.values)) if position not in self.columns.values())
        return [position for position in free if not kinds or self.values[position].holds in kinds]

    def name(self, position: int) -> str:
        is_number = self.dialect.is_headerless or self.dialect.names[position] == f"column {position + 1}"
        return f"column {position + 1}" if is_number else f"the column {quoted(self.dialect.names[position], 40)}"

    def take(self, role: str, position: int, reason: str, instead: str) -> None:
        self.columns[role] = position
        self.notes.append(f"{self.name(position)} was read as `{role}`, since {reason}. If not, pass {instead}.")

    def option(self, **changes: int | None) -> str:
        """The whole --columns option with these changes. None leaves a role out."""
        places = ("time", "id", "size") if self.dialect.format == "time-id-size" else ()  # Any --columns drops these.
        return self._spelled({role: self.columns[role] + 1 for role in places if role in self.columns}, changes)

    def option_afresh(self, roles: Mapping[str, int | None]) -> str:
        """The same, with nothing kept of the guess by position."""
        return self._spelled({}, roles)

    def _spelled(self, implied: Mapping[str, int], changes: Mapping[str, int | None]) -> str:
        chosen = {**implied, **self.options.columns}
        taken = {self._choice(position) for position in changes.values() if position is not None}
        chosen = {role: choice for role, choice in chosen.items() if choice not in taken}
        chosen |= {role: "" if position is None else self._choice(position) for role, position in changes.items()}
        return "--columns " + shlex.quote(",".join(f"{role}={choice}" for role, choice in chosen.items()))

    def _choice(self, position: int) -> str | int:
        name = self.dialect.names[position]
        is_plain = re.fullmatch(r"[^\s,=]*[^\W\d][^\s,=]*", name) and self.dialect.names.count(name) == 1
        return name if is_plain and not self.dialect.is_headerless else position + 1

    def refusal(self, problem: str, fix: str) -> InputError:
        return InputError(f"{self.place}: {problem}. {fix}.")
