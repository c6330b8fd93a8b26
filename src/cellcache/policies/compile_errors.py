"""Turns the pages of text with which Numba refuses a policy into one line: where the mistake is, and what to do."""

import dis
import re
from collections.abc import Callable
from pathlib import Path
from types import CodeType

from cellcache.errors import InputError, suggestion
from cellcache.jit.structs import struct_members

AS_A_CLASS = "For plain Python, put @policy above a class with a method react(self, station, request)."

_COLOUR_CODE = r"\x1b\[[\d;]*m"
_LONGEST_DETAIL = 200  # Characters.


def explain_compile_error(error: Exception, react: Callable[..., None]) -> InputError:
    text = re.sub(_COLOUR_CODE, "", str(error))
    code = react.__code__
    line = _first_line_in_policy(text, code)
    if match := re.search(r"Unknown attribute '(\w+)' of type (\w+)", text):
        cause = _no_such_member(name=match[1], struct=match[2])
    elif match := re.search(r"NameError: name '(\w+)' is not defined", text):
        line = _first_line_that_names(match[1], code, otherwise=line)
        cause = f"name {match[1]!r} is not defined."
    elif match := re.search(r"Untyped global name '(\w+)'", text):
        cause = f"{match[1]!r} cannot be used in a policy. Keep state in the station, such as in station.table."
    elif match := re.search(r"(missing a required argument: '\w+'|too many positional arguments)", text):
        cause = f"a call has the wrong arguments: {match[1]}."
    elif match := re.search(r"Invalid use of (\w+) with parameters", text):
        cause = f"a value of type {match[1]} is called. Drop the brackets."
    else:
        cause = (
            f"Numba cannot compile this: {_innermost_detail(text)}. Keep to numbers, if, for, math and "
            "the methods of station and request."
        )
    return InputError(f"{code.co_filename}, line {line}: {cause.rstrip()} {AS_A_CLASS}")


def _first_line_in_policy(text: str, code: CodeType) -> int:
    """Return the first line of the policy's file that Numba cites, or else the line at which the policy starts."""
    for file, line in re.findall(r'File "([^"]+)", line (\d+)', text):
        if Path(file).name == Path(code.co_filename).name:
            return int(line)
    return code.co_firstlineno


def _first_line_that_names(name: str, code: CodeType, otherwise: int) -> int:
    for step in dis.get_instructions(code):
        if step.argval == name and step.positions:
            return step.positions.lineno or otherwise
    return otherwise


def _no_such_member(name: str, struct: str) -> str:
    members = struct_members(struct)
    advice = suggestion(name, members) if members else ""
    return f"a {struct} has no {name!r}. {advice}"


def _innermost_detail(text: str) -> str:
    """Numba wraps a cause in an error for each call that led to it, so the last one that it states is the real one."""
    causes: list[str] = re.findall(r"(?m)^\s*(?:>>> |TypingError: (?!Failed))(.*)", text)
    lines = text.split("\n")
    if causes:
        detail = causes[-1]
    elif len(lines) > 1:
        detail = lines[1]  # The first line only names the step of Numba's that failed.
    else:
        detail = text
    return detail.strip()[:_LONGEST_DETAIL].rstrip(".")
