"""A scenario before it is checked: nested tables that remember where each key came from.

A key may come from a line of a file or from an option. An error in it must name that source, though it is found only
after all options have been applied. Sweep files are read and checked in the same way.
"""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cellcache.errors import InputError, suggestion
from cellcache.files.compression import Content
from cellcache.files.text import read_text

_Model = TypeVar("_Model", bound=BaseModel)

WHOLE = ""  # In place of a key, it stands for the whole document.
DEFAULT_MARK = "# filled in by default"  # It ends some lines of a stored scenario; see `writing.py`.
_MAX_BYTES = 32_000_000
_TABLE_LINE = re.compile(r"\s*\[\s*([\w.-]+)\s*\]")
_KEY_LINE = re.compile(r"\s*([\w.-]+)\s*=")


@dataclass
class Document:
    """The tables of a TOML file. Its methods take dotted keys, such as "network.capacity"."""

    tables: dict[str, Any]
    sources: dict[str, str] = field(default_factory=dict)  # By key, the file and line or the option that set it.
    marked_keys: list[str] = field(default_factory=list)  # Those whose lines end in `DEFAULT_MARK`.

    @classmethod
    def read(cls, path: Path, label: str) -> Self:
        """Read a file, which messages will call `label`."""
        text = read_text(Content(path), _MAX_BYTES)
        if not text.strip():
            raise InputError(f"{label}: the file is empty. Write a scenario in it, or name none to run the demo.")
        try:
            tables = tomllib.loads(text)
        except ValueError as error:
            raise InputError(f"{label}: this is not valid TOML: {error}. {_syntax_hint(error, path)}") from None
        except RecursionError:
            raise InputError(f"{label}: its brackets nest too deeply. Is it a scenario file?") from None
        document = cls(tables, {WHOLE: label})
        document._note_lines(text, label)
        return document

    def _note_lines(self, text: str, label: str) -> None:
        """Find what `tomllib` does not tell: the line of each table and key, and which keys are marked."""
        prefix = ""
        for number, line in enumerate(text.split("\n"), 1):
            if match := _TABLE_LINE.match(line):
                prefix = f"{match[1]}."
                self.sources[match[1]] = f"{label}, line {number}"
            elif match := _KEY_LINE.match(line):
                key = prefix + match[1]
                self.sources[key] = f"{label}, line {number}"
                if line.rstrip().endswith(DEFAULT_MARK):
                    self.marked_keys.append(key)

    def get(self, key: str) -> Any:
        """The key's value, or None if it has none."""
        value: Any = self.tables
        for part in key.split("."):
            if not isinstance(value, dict):
                return None
            value = value.get(part)
        return value

    def set(self, key: str, value: object, source: str) -> None:
        """Set a key, or remove it if the value is None."""
        *parents, name = key.split(".")
        table = self.tables
        for parent in parents:
            if not isinstance(table.get(parent), dict):
                if value is None:
                    return
                table[parent] = {}
            table = table[parent]
        # If the key is a table, the keys that were in it are gone.
        self.sources = {known: where for known, where in self.sources.items() if not known.startswith(f"{key}.")}
        self.sources[key] = source
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value

    def error(self, key: str, problem: str) -> InputError:
        """An error that starts with where the key was set, and its name."""
        source = self._source_of(key)
        name = key.rpartition(".")[2]
        # A flag such as --size-unit names its key well enough.
        is_own_flag = source.replace("-", "_") == f"__{name}"
        parts = [source, problem] if is_own_flag else [source, key, problem]
        return InputError(": ".join(part for part in parts if part))

    def _source_of(self, key: str) -> str:
        """Where the key was set, or else the nearest table around it."""
        while key != WHOLE and key not in self.sources:
            key = key.rpartition(".")[0]
        return self.sources.get(key, "")


def _syntax_hint(error: ValueError, path: Path) -> str:
    """The likeliest cure for a file that is not TOML."""
    has_bad_escape = "\\" in str(error) or "hex value" in str(error)
    if has_bad_escape:  # A Windows path in double quotes does that.
        return "Write a path with / or in single quotes."
    hint = 'Text and quantities need straight double quotes, as in capacity = "50 GB".'
    if path.suffix.lower() != ".toml":
        hint += " If this is a trace, put --trace before it."
    return hint


def parse_setting(setting: str) -> tuple[str, object]:
    """Read `section.key=value`. The value is TOML if it can be, and otherwise text. An empty one is None."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f'--set {setting}: write it as section.key=value, such as network.capacity="5 GB".')
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text or None


def parse_choices(setting: str) -> tuple[str, list[object]]:
    """Read `section.key=a,b,c`: as a TOML list if it can be, and otherwise value by value."""
    key, _, text = (part.strip() for part in setting.partition("="))
    if not text:
        raise InputError(f'--vary {setting}: write it as section.key=a,b,c, such as network.capacity="1 GB,5 GB".')
    bracketed = text if text.startswith("[") else f"[{text}]"
    _, as_toml = parse_setting(f"{key}={bracketed}")
    if isinstance(as_toml, list):
        return key, as_toml
    choices = []
    for part in text.split(","):
        _, choice = parse_setting(f"{key}={part}")
        choices.append(choice)
    return key, choices


def check_document(model: type[_Model], document: Document) -> _Model:
    """The document as an instance of the model. Its first fault, if any, is raised as an `InputError`."""
    try:
        return model.model_validate(document.tables)
    except ValidationError as failure:
        error = failure.errors()[0]
        key_parts = [str(part) for part in error["loc"]]
        raise document.error(".".join(key_parts), _in_plain_words(error, model, key_parts)) from None


def _in_plain_words(error: ErrorDetails, model: type[BaseModel], key_parts: list[str]) -> str:
    """Pydantic's complaint, in the terms of a TOML file."""
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key. {_suggest_key(model, key_parts)}"
        case "model_type":
            return f"this is a section. Write [{key_parts[-1]}] above its keys."
        case "missing":
            return "this key is needed."
        case "list_type":
            return f"write a list, such as [[{key_parts[-1]}]] tables."
        case _:
            return error["msg"].removeprefix("Value error, ")


def _suggest_key(model: type[BaseModel], key_parts: list[str]) -> str:
    """What an unknown key may have meant: the same name in another section, or else a like name in its own."""
    name = key_parts[-1]
    sections = sections_of(model)
    for section_name, section in sections.items():
        if name in section.model_fields:
            return f"Did you mean '{section_name}.{name}'?"
    own_section = sections[key_parts[0]] if len(key_parts) > 1 else model
    return suggestion(name, own_section.model_fields)


def sections_of(model: type[BaseModel]) -> dict[str, type[BaseModel]]:
    """By name, the model's fields that are tables, optional tables or lists of tables."""
    sections = {}
    for name, declared in model.model_fields.items():
        inner_types = get_args(declared.annotation)
        kind = inner_types[0] if inner_types else declared.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            sections[name] = kind
    return sections
