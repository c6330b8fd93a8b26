"""The roles while they are being worked out, and advice on settling them that can be pasted as it stands."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cellcache.errors import InputError, quoted
from cellcache.files.header import name_and_unit, plain_name
from cellcache.readers.traces.columns.layout import OBJECT_ROLES
from cellcache.readers.traces.columns.values import Holds, Values
from cellcache.readers.traces.formats.dialect import Dialect
from cellcache.readers.traces.options import TraceOptions

# A name that --columns can take has a letter, and none of the characters that the option itself uses.
_USABLE_NAME = re.compile(r"[^\s,=]*[^\W\d][^\s,=]*")
# These words in a column's name show that it is about some other request than the client's own.
_OF_ANOTHER_HOP = re.compile(r"refer|origin|upstream|backend|target|cache|parent|location")
_COLUMNS_SHOWN = 80
_VALUES_SHOWN = 3

# Says whether the first rows can be read with this choice of --columns.
Trial = Callable[[dict[str, str | int]], bool]


@dataclass
class Guess:
    """Which column has which role so far. `guess[role]` gives that column's values.

    A role is in one of three states. The user has *chosen* it in --columns, perhaps to have no column; or we have
    *guessed* a column for it; or it is still *open*.
    """

    dialect: Dialect
    values: list[Values]  # One for each column, by index.
    options: TraceOptions
    source: str  # The file that the values come from, for messages.
    works_with: Trial
    indexes: dict[str, int] = field(default_factory=dict)  # The index of each role's column.
    notes: list[str] = field(default_factory=list)
    address_bytes: int = 0  # These two become the fields of `Layout` that have their names.
    was_misread: bool = False

    def __getitem__(self, role: str) -> Values:
        return self.values[self.indexes[role]]

    def has(self, role: str) -> bool:
        """Whether the role has a column, be it chosen or guessed."""
        return role in self.indexes

    def is_chosen(self, role: str) -> bool:
        return role in self.options.columns

    def is_guessed(self, role: str) -> bool:
        return self.has(role) and not self.is_chosen(role)

    def is_open(self, role: str) -> bool:
        return not self.has(role) and not self.is_chosen(role)

    def is_guessed_from(self, role: str, *names: str) -> bool:
        """Whether the role was guessed for a column that has one of these plain names."""
        return self.is_guessed(role) and self.name_without_unit(self.indexes[role]) in names

    def first_role(self, *roles: str) -> str | None:
        """The first of these roles that has a column."""
        return next((role for role in roles if self.has(role)), None)

    @property
    def object_role(self) -> str | None:
        """The role that names the object."""
        return self.first_role(*OBJECT_ROLES)

    @property
    def objects(self) -> Values:
        """The values that name the objects."""
        return self[self.object_role or "id"]

    def unused(self, *kinds: Holds) -> list[int]:
        """The indexes of the columns with no role. If kinds are given, only of those that hold one of them."""
        free = [index for index in range(len(self.values)) if index not in self.indexes.values()]
        if not kinds:
            return free
        return [index for index in free if self.values[index].holds in kinds]

    def of_own_hop(self, indexes: list[int]) -> list[int]:
        """Those of the columns that are not named after a referrer, an origin or the like."""
        return [index for index in indexes if not _OF_ANOTHER_HOP.search(self.plain_name(index))]

    def preferring_own_hop(self, indexes: list[int]) -> list[int]:
        return self.of_own_hop(indexes) or indexes

    def plain_name(self, index: int) -> str:
        return plain_name(self.dialect.names[index])

    def name_without_unit(self, index: int) -> str:
        name, _ = name_and_unit(self.dialect.names[index])
        return name

    def describe(self, index: int) -> str:
        """How a message speaks of a column: by its name if the user knows one, and otherwise by its number."""
        by_number = f"column {index + 1}"
        name = self.dialect.names[index]
        if self.dialect.is_headerless or name == by_number:
            return by_number
        return f"the column {quoted(name, 40)}"

    def take(self, role: str, index: int, reason: str, instead: str) -> None:
        """Give a column a role, with a note that says why, and which option to pass instead if that is wrong."""
        self.indexes[role] = index
        self.notes.append(f"{self.describe(index)} was read as `{role}`, since {reason}. If not, pass {instead}.")

    def refusal(self, problem: str, fix: str) -> InputError:
        return InputError(f"{self.source}: {problem}. {fix}.")

    def refusal_with_columns(self, problem: str, fix: str) -> InputError:
        """A refusal that shows each column with a few of its values.

        They are in the exception's note, which the command and a traceback print. Its message, which may be stored
        in results, thus has no address or URL from the trace.
        """
        lines = ["Its columns, with some of their values:"]
        for index, values in enumerate(self.values[:_COLUMNS_SHOWN]):
            name = "" if self.dialect.is_headerless else f"{quoted(self.dialect.names[index], 40)}: "
            shown = ", ".join(quoted(text, 40) for text in list(values.texts)[:_VALUES_SHOWN])
            lines.append(f"{index + 1:>4}  {name}{shown or 'nothing'}")
        error = self.refusal(problem, fix)
        error.add_note("\n".join(lines))
        return error

    def option(self, **changes: int | None) -> str:
        """The whole --columns option that gives these roles the columns of these indexes. None leaves a role out."""
        implied = {}
        if self.dialect.format == "time-id-size":
            # With any --columns, a table is no longer taken for `time id size`, so the option must say that too.
            implied = {role: self.indexes[role] + 1 for role in ("time", "id", "size") if self.has(role)}
        return _spelled(self._choices(implied, changes))

    def option_afresh(self, roles: Mapping[str, int | None]) -> str:
        """The --columns option for these roles, which keeps nothing of the guess that a table is `time id size`."""
        return _spelled(self.choices_afresh(roles))

    def choices_afresh(self, roles: Mapping[str, int | None]) -> dict[str, str | int]:
        """What the option of `option_afresh` says."""
        return self._choices({}, roles)

    def _choices(self, implied: Mapping[str, int], changes: Mapping[str, int | None]) -> dict[str, str | int]:
        """The implied choices, the user's own, and the changes, of which the later win."""
        earlier = {**implied, **self.options.columns}
        reassigned = {self.choice(index) for index in changes.values() if index is not None}
        choices = {role: choice for role, choice in earlier.items() if choice not in reassigned}
        for role, index in changes.items():
            choices[role] = "" if index is None else self.choice(index)
        return choices

    def choice(self, index: int) -> str | int:
        """How --columns refers to a column: by its name if that is beyond doubt, and otherwise by its number."""
        name = self.dialect.names[index]
        is_unique = self.dialect.names.count(name) == 1
        if _USABLE_NAME.fullmatch(name) and is_unique and not self.dialect.is_headerless:
            return name
        return index + 1


def _spelled(choices: Mapping[str, str | int]) -> str:
    pairs = ",".join(f"{role}={choice}" for role, choice in choices.items())
    return f"--columns {shlex.quote(pairs)}"
