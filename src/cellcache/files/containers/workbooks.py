"""Turns the tables in a workbook into CSV.

The library lays a sheet out as a full grid, and ends its process if it cannot have the memory. A file of a kilobyte can
ask for terabytes, so the library runs in a process of its own, with a cap.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

from cellcache.errors import InputError, printable
from cellcache.files.containers.members import Member, Spool

MOST_BYTES = 10**9  # For the workbook as stored, for its XML, and for its CSV.
_LEAST_MEMORY = 500 * 10**6
_MOST_MEMORY = 4 * 10**9
_MEMORY_FOR_A_STORED_BYTE = 100

_XLS_MAGIC = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # An encrypted xlsx starts like this too.
_PARTS_OF_EXCEL = {"xl/workbook.xml", "xl/workbook.bin"}
_PARTS_OF_ODS = {"content.xml", "META-INF/manifest.xml"}
_PROGRAM = Path(__file__).with_name("sheets_as_csv.py")


def is_xls(head: bytes) -> bool:
    return head.startswith(_XLS_MAGIC)


def is_zipped_workbook(names: list[str]) -> bool:
    """Whether a zip file with these files in it is a workbook."""
    return bool(_PARTS_OF_EXCEL.intersection(names)) or _PARTS_OF_ODS.issubset(names)


def sheets(raw: BinaryIO, stored_bytes: int, label: str) -> list[Member]:
    """The sheets that hold the workbook's table. If there are several, they have the same header."""
    if stored_bytes > MOST_BYTES:
        raise InputError(f"{label}: a workbook may have {MOST_BYTES:,} bytes. Save its table as CSV.")
    memory = min(_LEAST_MEMORY + stored_bytes * _MEMORY_FOR_A_STORED_BYTE, _MOST_MEMORY)
    spool = Spool.with_room()
    descriptor = spool.file.fileno()
    raw.seek(0)
    command = [sys.executable, "-P", str(_PROGRAM), str(descriptor), str(memory), str(MOST_BYTES)]
    process = subprocess.run(command, input=raw.read(), capture_output=True, pass_fds=[descriptor], check=False)
    if process.returncode:
        raise InputError(
            f"{label}: the workbook needs more than the {memory:,} bytes of memory or the time allowed for a file of "
            "its size. Delete any cells far from its table, or save the table as CSV."
        )
    report = json.loads(process.stdout)
    if "problem" in report:
        raise InputError(f"{label}: {printable(report['problem'])}")

    # A sheet of notes or of settings has no row with two numbers in it, as a position or a time and a size are.
    tables = [sheet for sheet in report["sheets"] if sheet["has_numbers"]] or report["sheets"]
    if not tables:
        raise InputError(f"{label}: the workbook has no visible sheet with anything in it. Is it the right file?")
    members = [
        Member(f"[{printable(sheet['name'])}]", spool, sheet["start"], sheet["size"], is_sheet=True) for sheet in tables
    ]
    if any(sheet["header"] != tables[0]["header"] for sheet in tables):
        raise several_sheets(members, label)
    return members


def several_sheets(members: list[Member], label: str) -> InputError:
    names = ", ".join(member.suffix for member in members[:10])
    return InputError(f"{label}: several sheets hold tables: {names}. Hide or delete all but the one to be read.")
