"""Recognises KML, GPX, shapefiles and GeoPackages, zipped or not, and copies them to where GDAL may read them.

GDAL reads meanings into a path, such as a URL or a member of an archive, and looks at the files beside it. So it gets
only copies, in a folder of their own and under names that are made here. No name from an archive becomes a path.
"""

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import NamedTuple

from cellcache.errors import InputError, quoted
from cellcache.files.compression import CHUNK, Content

MAX_BYTES = 1_000_000_000
MAX_XML_BYTES = 100_000_000  # XML takes many times its size in memory.
MAX_DATASETS = 100  # In one archive.

_XML_PROLOGUE = rb"(?:\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+"
# A pattern for each format's first bytes, by its usual suffix.
_MAGIC = {
    ".shp": rb"\x00\x00\x27\x0a\x00{20}",
    ".gpkg": rb"SQLite format 3\x00",
    ".kml": _XML_PROLOGUE + rb"<(?:\w+:)?kml[\s>]",
    ".gpx": _XML_PROLOGUE + rb"<gpx[\s>]",
}
# The endings of the files that may hold more of a dataset. A GeoPackage that is open has its last changes in a log.
_COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".geojson")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class Dataset(NamedTuple):
    """The copy of one geographic file."""

    path: Path  # Its suffix says its format.
    name: str  # The original's, without its suffix.


def is_for_gdal(content: Content) -> bool:
    """Ask this before any text is read, since an archive of several files has none."""
    if _is_zip(content):
        return bool(_zipped_datasets(content.path))
    return _suffix_by_content(content) is not None


@contextmanager
def local_copies(content: Content) -> Iterator[list[Dataset]]:
    """The datasets of a file that `is_for_gdal`. They last until the block ends."""
    with TemporaryDirectory(prefix="cellcache-") as folder:
        if _is_zip(content):
            yield _unzip(content, Path(folder))
        else:
            yield [_copy(content, Path(folder))]


def _suffix_by_content(content: Content) -> str | None:
    head = content.head()
    return next((suffix for suffix, magic in _MAGIC.items() if re.match(magic, head, re.S)), None)


def _is_zip(content: Content) -> bool:
    if content.member:  # It stands for one of the files in its archive.
        return False
    try:
        with content.path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:  # Whichever reader comes next reports this.
        return False


def _zipped_datasets(path: Path) -> list[PurePosixPath]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = list(map(PurePosixPath, archive.namelist()))
    except _ZIP_ERRORS:
        return []
    # macOS adds a file that starts with `._` beside each real one.
    return [name for name in names if name.suffix.lower() in _MAGIC and not name.name.startswith("._")]


def _limit(suffixes: Iterable[str]) -> int:
    return MAX_BYTES if {".kml", ".gpx"}.isdisjoint(suffixes) else MAX_XML_BYTES


def _too_large(label: str, limit: int) -> InputError:
    return InputError(f"{label}: it holds more than the {limit:,} bytes allowed. Cut it down to your region first.")


def _write(chunks: Iterable[bytes], path: Path, label: str) -> None:
    limit = _limit([path.suffix])
    with path.open("wb") as file:
        for chunk in chunks:
            if file.tell() + len(chunk) > limit:
                raise _too_large(label, limit)
            file.write(chunk)


def _copy(content: Content, folder: Path) -> Dataset:
    suffix = _suffix_by_content(content)
    assert suffix
    _write(content, folder / f"0{suffix}", content.label)
    for ending in _COMPANIONS.get(suffix, ()):
        for companion in map(content.path.with_suffix, (ending, ending.upper())):
            if companion.is_file():
                _write(Content(companion, compression="none"), folder / f"0{ending}", content.label)
    return Dataset(folder / f"0{suffix}", content.path.stem)


def _refuse_other_tables(members: Iterable[str], datasets: list[PurePosixPath], label: str) -> None:
    """Such a table may have further positions. One that is named as a dataset is taken to be another export of it."""
    stems = {dataset.stem.lower() for dataset in datasets}
    for member in map(PurePosixPath, members):
        if member.suffix in _TABLE_SUFFIXES and member.stem not in stems and not member.name.startswith("._"):
            raise InputError(
                f"{label}: it holds both {quoted(datasets[0].name)} and {quoted(member.name)}. Unpack it, and name the "
                "file that has the positions."
            )


def _unzip(content: Content, folder: Path) -> list[Dataset]:
    names = _zipped_datasets(content.path)
    if len(names) > MAX_DATASETS:
        raise InputError(f"{content.label}: it holds more than {MAX_DATASETS} geographic files. Unpack it first.")
    datasets = [Dataset(folder / f"{number}{name.suffix.lower()}", name.stem) for number, name in enumerate(names)]
    try:
        with zipfile.ZipFile(content.path) as archive:
            by_name = {str(PurePosixPath(member.filename)).lower(): member for member in archive.infolist()}
            _refuse_other_tables(by_name, names, content.label)
            wanted = {}
            for name, (path, _) in zip(names, datasets, strict=True):
                for ending in (path.suffix, *_COMPANIONS.get(path.suffix, ())):
                    if member := by_name.get(str(name.with_suffix(ending)).lower()):
                        wanted[path.with_suffix(ending)] = member
            # `zipfile` gives no more of a member than its stated size, so this refuses a bomb before it is unpacked.
            limit = _limit(path.suffix for path in wanted)
            if sum(member.file_size for member in wanted.values()) > limit:
                raise _too_large(content.label, limit)
            for path, member in wanted.items():
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError("unusual compression")  # `zipfile` unpacks the others with no bound.
                with archive.open(member) as file:
                    _write(iter(partial(file.read, CHUNK), b""), path, content.label)
    except InputError:
        raise
    except _ZIP_ERRORS as error:
        raise InputError(f"{content.label}: it cannot be unzipped: {quoted(str(error))}. Unpack it first.") from None
    return datasets
