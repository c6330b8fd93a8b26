"""What all kinds of checkpoint share: a zip of NumPy arrays, one of which is a JSON record with a format version."""

import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from cellcache.errors import ClusterError, InputError
from cellcache.files.writing import atomic_file

_Content = TypeVar("_Content")


class _Versioned(BaseModel):
    """The one key that a record of any format has."""

    format: int


def write_checkpoint(path: Path, record: BaseModel, arrays: Mapping[str, Any]) -> None:
    """Write the file whole or not at all."""
    # Arrays are too large for compression to be quick.
    save: Any = np.savez if arrays else np.savez_compressed
    try:
        path.parent.mkdir(exist_ok=True)
        with atomic_file(path) as file:
            save(file, **arrays, record=np.frombuffer(record.model_dump_json().encode(), np.uint8))
    except OSError as error:
        raise ClusterError(f"cannot write {error.filename}: {error.strerror}. Make room, then use --resume.") from None


def read_checkpoint(
    path: Path, newest: int, parse: Callable[[bytes, Mapping[str, Any]], _Content], warn: Callable[[str], None]
) -> _Content | None:
    """Read a checkpoint of the format `newest` or an earlier one, or warn and return None if it is damaged.

    `parse` gets its record and its arrays, and may show damage with a `ValueError` or a `KeyError`.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():
                raise zipfile.BadZipFile
        with np.load(path, allow_pickle=False) as arrays:
            record = arrays["record"].tobytes()
            if _Versioned.model_validate_json(record).format <= newest:
                return parse(record, arrays)
    except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        warn(f"{path} is damaged, so the run goes back further.")
        return None
    raise InputError(f"{path}: a newer cellcache wrote this checkpoint. Upgrade cellcache.")
