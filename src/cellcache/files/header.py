"""Finds a table's delimiter and header in its first lines, and matches the columns' names to roles.

A *role* is what a reader needs a column for, such as `size` or `lat`. Each reader has a table of the usual names for
its roles, as one text for each role, with the likeliest name first: `{"lon": "lon longitude lng"}`. Names are compared
in their *plain* form, which ignores case and punctuation. The user can also choose a role's column, by its name or by
its number from 1. Inside the code, a column goes by its index from 0.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from cellcache.errors import InputError, quoted, suggestion
from cellcache.files.fields import WHITESPACE, Rows, split
from cellcache.files.text import Block
from cellcache.jit.arrays import Flags

DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
MAX_COLUMNS = 500

_SAMPLE_LINES = 200
_HEADER_WITHIN_LINES = 30
_HEADER_WITHIN_COMMENTS = 3  # A header may also be one of the last comments above the data.
_LINES_FOR_WIDTH = 5  # A table's width is judged by the sample's last lines, which are surely rows.
_EXTRA_FIELDS_CHECKED = 4
_NAMES_SUGGESTED = 40

# A line that has more than padding, delimiters and quotes.
_FILLED_LINE = re.compile(rb"(?m)^[ \t,;|\"]*+[^\n].*")
# A comment whose `#` may belong to its first field. That is not `# text`, `##`, or a spreadsheet's #N/A or #REF!.
_DOUBTFUL_COMMENT = re.compile(rb"(?m)^#(?![\s#]|N/A|[A-Z/0]+[!?]).*")
_LETTER = re.compile(r"[^\W\d]")
_UNIT_SUFFIX = re.compile(r"(.+?)[\s_(\[-]+(?:in[\s_])?([kmgt]i?b|b|bytes|[mun]?s|sec|seconds|k?m|db|deg)[)\]]?", re.I)


class Line(NamedTuple):
    """One of a file's first lines."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip().startswith("#")


def sample(blocks: Iterator[Block]) -> tuple[list[Line], Iterator[Block]]:
    """The first lines that are not blank, and the blocks again from the one that those lines are in.

    There are no lines if the file has nothing but comments.
    """
    for block in blocks:
        lines = _first_lines(block)
        if not all(line.is_comment for line in lines):
            return lines, chain([block], blocks)
    return [], blocks


def _first_lines(block: Block) -> list[Line]:
    lines = []
    data_lines = 0
    number = block.first_line
    counted_to = 0
    for match in _FILLED_LINE.finditer(block.text):
        number += block.text.count(b"\n", counted_to, match.start())
        counted_to = match.start()
        line = Line(number, match[0].decode())
        lines.append(line)
        if not line.is_comment:
            data_lines += 1
        if data_lines == _SAMPLE_LINES:
            break
    return lines


def cells(text: str, delimiter: str) -> list[str]:
    """One line's fields, as `split` reads them."""
    separators = sum(text.count(each) for each in {delimiter, "\t"})
    most_fields = min(separators + 1, MAX_COLUMNS)
    rows = split(Block(f"{text}\n".encode(), first_line=1, lines=1), delimiter, list(range(most_fields)))
    if not len(rows.lines):
        return []
    return [rows.columns[index].raw(0) for index in range(min(rows.widths[0], most_fields))]


class Oddities(NamedTuple):
    """What may have been misread in some rows."""

    commented: int  # How many lines were passed over for their `#`, though they have as many fields as a row.
    overlong: Callable[[], Flags]  # Finds the rows with values past the last named column. That can cost a second scan.


@dataclass(frozen=True)
class Header:
    """How a table is laid out."""

    delimiter: str
    names: list[str]
    line: int  # The header's line number. It is 0 if the file has none, and the names came from elsewhere.

    def rows(self, blocks: Iterator[Block], positions: Sequence[int]) -> Iterator[tuple[Rows, Oddities]]:
        """The rows below the header, block by block, with the columns that have these indices."""
        commented = 0
        for block in blocks:
            body = block.from_line(self.line + 1) if self.line >= block.first_line else block
            commented += self._count_commented_rows(body)
            rows = split(body, self.delimiter, list(positions))
            if len(rows.lines):
                yield rows, Oddities(commented, partial(self._find_overlong, body, rows))
                commented = 0

    def _count_commented_rows(self, block: Block) -> int:
        if b"#" not in block.text:  # This is far quicker than the pattern.
            return 0
        delimiter = None if self.delimiter == WHITESPACE else self.delimiter.encode()
        return sum(len(line.split(delimiter)) == len(self.names) for line in _DOUBTFUL_COMMENT.findall(block.text))

    def _find_overlong(self, block: Block, rows: Rows) -> Flags:
        width = len(self.names)
        is_wider: Flags = rows.widths > width
        if is_wider.any():  # A row that merely ends in empty fields is not overlong.
            extra_indices = range(width, min(rows.widths.max(), width + _EXTRA_FIELDS_CHECKED))
            extra_columns = split(block, self.delimiter, list(extra_indices)).columns.values()
            is_wider &= ~np.all([column.missing() for column in extra_columns], axis=0)
        return is_wider


def find_header(lines: list[Line], delimiters: Sequence[str], score: Callable[[list[str]], int]) -> Header | None:
    """The early line and the delimiter whose cells score highest, if any score. What is above that line is a title.

    A title or comment may hold a column's name too. So a line that is not as wide as the rows below must score more
    than 1, and loses a tie. A comment must be as wide as they are.
    """
    data = [line for line in lines if not line.is_comment]
    comments_above = [line for line in lines if line.number < data[0].number]
    early_lines = comments_above[-_HEADER_WITHIN_COMMENTS:] + data[:_HEADER_WITHIN_LINES]
    candidates = [line for line in early_lines if _LETTER.search(line.text)]
    if not candidates:
        return None
    best = None
    best_merit = (0, False)
    for delimiter in delimiters:
        widths = sorted(len(cells(line.text, delimiter)) for line in data[-_LINES_FOR_WIDTH:])
        usual_width = widths[len(widths) // 2]
        for line in candidates:
            text = line.text.lstrip("# ") if line.is_comment else line.text
            names = cells(text, delimiter)
            fits = len(names) == usual_width
            if line.is_comment and (not fits or len(names) < 2):
                continue
            points = score(names)
            least_points = 1 if fits else 2
            if points >= least_points and (points, fits) > best_merit:
                best = Header(delimiter, names, line.number)
                best_merit = (points, fits)
    return best


@lru_cache(4096)
def plain_name(name: str) -> str:
    """A name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]", "", name.casefold())


def name_and_unit(name: str) -> tuple[str, str | None]:
    """A column's plain name, and the unit that ends it, if any: `Size (kB)` is `size` in `kB`."""
    match = _UNIT_SUFFIX.fullmatch(unicodedata.normalize("NFKC", name).strip())
    if not match:
        return plain_name(name), None
    return plain_name(match[1]), match[2]


def match_roles(names: Sequence[str], usual: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role that has any, the indices of the columns with one of its usual names, likeliest first."""
    spellings = [(plain_name(name), name_and_unit(name)[0]) for name in names]  # With any unit, and without it.
    found: dict[str, list[int]] = {}
    for role, usual_names in usual.items():
        indices = []
        for usual_name in usual_names.split():
            indices += [index for index, spelt in enumerate(spellings) if usual_name in spelt]
        if indices:
            found[role] = list(dict.fromkeys(indices))
    return found


def chosen_names(chosen: Mapping[str, str | int]) -> set[str]:
    """The plain names of the columns that the user chose by name."""
    return {plain_name(choice) for choice in chosen.values() if isinstance(choice, str) and choice}


def index_of(choice: str | int, names: Sequence[str]) -> int:
    """The index of the column that the user chose, which must exist."""
    if isinstance(choice, int):
        return choice - 1
    if choice in names:  # `a.b` and `a_b` have one plain name, so the exact spelling comes first.
        return names.index(choice)
    return [plain_name(name) for name in names].index(plain_name(choice))


def choose_columns(
    names: Sequence[str], usual: Mapping[str, str], chosen: Mapping[str, str | int], where: str, option: str
) -> dict[str, int]:
    """The index of each role's column: the user's choice, or else the one with a usual name.

    For messages, `where` names the file, and `option` is how the user chooses columns.
    """
    plain_names = [plain_name(name) for name in names]
    columns = {}
    for role, choice in chosen.items():
        if role not in usual:
            raise InputError(f"{option}: {quoted(role)} is no role of a column. {suggestion(role, usual)}")
        if choice == "":  # The user says that the role has no column.
            continue
        if isinstance(choice, str) and plain_name(choice) not in plain_names:
            advice = suggestion(choice, names[:_NAMES_SUGGESTED])
            raise InputError(f"{where}: no column is named {quoted(choice)}. {advice}")
        if isinstance(choice, int) and choice > len(names):
            raise InputError(f"{where}: there is no column {choice}, only {len(names)}. Correct {option}.")
        columns[role] = index_of(choice, names)
    for role, indices in match_roles(names, usual).items():
        likeliest = indices[0]
        if role in chosen or likeliest in columns.values():
            continue
        if plain_names.count(plain_names[likeliest]) > 1:
            name = quoted(names[likeliest])
            raise InputError(f"{where}: two columns are named {name}. Give the {role}'s number in {option}.")
        columns[role] = likeliest
    return columns
