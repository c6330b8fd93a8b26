"""The program that `workbooks.py` starts. It imports nothing of cellcache, so that it starts at once.

It takes a workbook on standard input, writes each visible sheet as CSV to a descriptor, and prints a report in JSON. A
sheet's row has the same number as its line.
"""

import datetime
import io
import json
import os
import re
import resource
import sys
from contextlib import suppress
from typing import Any, BinaryIO

MOST_CELLS = 30_000_000  # From A1 to each sheet's last row and column.
_MOST_SECONDS = 300
_LARGEST_EXACT = 2**53
_ROWS_JUDGED = 100
_NUMBER = re.compile(r'"?\s*[-+]?[.,]?\d')
_NEEDS_QUOTES = re.compile(r'[",]')
_LINE_BREAK = re.compile(r"[\r\n]+")


class _TooLarge(Exception):
    """The message says which limit was passed."""


def _text(cell: object) -> str:
    if isinstance(cell, str):
        text = _LINE_BREAK.sub(" ", cell)
        return _quoted(text) if _NEEDS_QUOTES.search(text) else text
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, datetime.timedelta):
        return _text(cell.total_seconds())
    if isinstance(cell, float) and cell.is_integer():
        # A longer number has lost its last digits, and this form shows that to a reader of ids.
        return str(int(cell)) if abs(cell) <= _LARGEST_EXACT else f"{cell:.16E}"
    return str(cell)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _write_sheet(sheet: Any, output: BinaryIO, most_bytes: int) -> dict[str, object]:
    start = output.tell()
    header: list[str] = []  # The first of the fullest rows, which no title is.
    has_numbers = False
    rows_judged = 0
    for row in sheet.iter_rows():
        fields = [_text(cell) for cell in row]
        filled = [field for field in fields if field]
        if filled and rows_judged < _ROWS_JUDGED:
            rows_judged += 1
            header = max(header, filled, key=len)
            has_numbers |= sum(bool(_NUMBER.match(field)) for field in filled) > 1
        output.write(",".join(fields).encode(errors="replace") + b"\n")
        if output.tell() > most_bytes:
            raise _TooLarge(f"its text is longer than the {most_bytes:,} bytes allowed")
    size = output.tell() - start
    return {"name": sheet.name, "start": start, "size": size, "header": header, "has_numbers": has_numbers}


def _write_sheets(output: BinaryIO, most_bytes: int) -> list[dict[str, object]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    reports = []
    cells = 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        last_row, last_column = sheet.end
        cells += (last_row + 1) * (last_column + 1)
        if cells > MOST_CELLS:
            raise _TooLarge(f"its sheets span more than the {MOST_CELLS:,} cells allowed")
        reports.append(_write_sheet(sheet, output, most_bytes))
    return reports


def _report(descriptor: int, most_bytes: int) -> dict[str, object]:
    from python_calamine import PasswordError

    try:
        with os.fdopen(descriptor, "wb") as output:
            return {"sheets": _write_sheets(output, most_bytes)}
    except MemoryError:
        raise
    except _TooLarge as error:
        return {"problem": f"{error}. Delete any cells far from its table, or save the table as CSV."}
    except PasswordError:
        return {"problem": "the workbook is encrypted. Save it with no password."}
    except BaseException as error:  # A panic in the library is no `Exception`.
        return {"problem": f"it cannot be read as a workbook ({str(error)[:200]}). Save it again, or as CSV."}


def main() -> None:
    descriptor, memory, most_bytes = map(int, sys.argv[1:])
    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: _MOST_SECONDS, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # A lower limit may be in force already.
            resource.setrlimit(kind, (limit, limit))
    json.dump(_report(descriptor, most_bytes), sys.stdout)


if __name__ == "__main__":
    main()
