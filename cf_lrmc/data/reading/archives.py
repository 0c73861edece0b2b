"""From a file, folder or archive to the bytes of the ratings, and of their titles."""

import bz2
import fnmatch
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet

from cf_lrmc.errors import DataError

MAX_UNPACKED_BYTES = 8 * 10**9
# Ratings pack at most a few dozen to one. Small files are exempt, since they may be mostly padding.
MAX_PACKING, _EXEMPT_BYTES = 200, 64 * 10**6
_DEEPEST = 3
_CHUNK = 2**24

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}
_DAMAGED = (
    OSError,
    ValueError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)

# In order of preference. The Netflix Prize's ratings come in many files, which are joined.
_RATINGS = ("ratings.csv", "ratings.dat", "u.data", "mv_*.txt", "combined_data_*.txt", "*rating*")
_JOINED = ("mv_*.txt", "combined_data_*.txt")
_TITLES = ("movies.csv", "movies.dat", "u.item", "movie_titles.*")
_NOT_DATA = (".*", "_*", "readme*", "licen[cs]e*", "*.md")

Members = dict[str, Callable[[], bytes]]


class Content(NamedTuple):
    name: str
    data: bytes


class Found(NamedTuple):
    table: Content
    titles: Content | None = None


def open_path(path: Path) -> Found:
    """Unpack by what the bytes are, whatever the file is called."""
    if path.is_dir():
        files = (file for depth in ("*", "*/*") for file in path.glob(depth) if file.is_file())
        return _choose({file.relative_to(path).as_posix(): file.read_bytes for file in files}, 0)
    return _unpack(Content(path.name, path.read_bytes()), 0)


def is_workbook(data: bytes) -> bool:
    """After `open_path`, the only zip archives left are workbooks."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _unpack(content: Content, depth: int) -> Found:
    name, data = content
    if depth > _DEEPEST:
        raise DataError("It is packed too many times over. Unpack it first.")
    # Bounded by the packed size at each level, so that nesting cannot multiply far.
    limit = min(
        MAX_UNPACKED_BYTES, max(_EXEMPT_BYTES, (MAX_PACKING if not depth else 20) * len(data))
    )
    try:
        for magic, opener in _STREAMS.items():
            if data.startswith(magic) and (magic != b"BZh" or data[4:10] == b"1AY&SY"):
                return _unpack(Content(name, _read(opener(io.BytesIO(data)), limit)), depth + 1)
        if data.startswith(b"PK\x03\x04"):
            zipped = zipfile.ZipFile(io.BytesIO(data))
            _check_size(sum(each.file_size for each in zipped.infolist()), limit)
            if {"[Content_Types].xml", "mimetype"} & set(zipped.namelist()):
                return Found(content)
            files = (each for each in zipped.infolist() if not each.is_dir())
            return _choose({each.filename: partial(zipped.read, each) for each in files}, depth + 1)
        if data[257:263] in (b"ustar\0", b"ustar "):
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                members = [each for each in tar if each.isreg() and not each.issparse()]
            starts = ((each.name, each.offset_data, each.size) for each in members)
            return _choose(
                {n: partial(_part, data, at, size) for n, at, size in starts},
                depth + 1,
            )
    except DataError:
        raise
    except _DAMAGED as error:
        raise DataError(f"It cannot be unpacked: {error}. Copy or pack it again.") from error
    return Found(content)


def _part(data: bytes, start: int, size: int) -> bytes:
    return data[start : start + size]


def _read(stream: IO[bytes], limit: int) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        buffer.write(chunk)
        _check_size(buffer.tell(), limit)
    return buffer.getvalue()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise DataError(
            f"It unpacks to over {limit / 1e6:,.0f} MB. The limit is {MAX_PACKING} times the "
            f"packed size, and {MAX_UNPACKED_BYTES / 1e9:g} GB. If it is sound, unpack it first."
        )


def _join_parquet(parts: list[bytes]) -> bytes:
    try:
        table = pa.concat_tables(pyarrow.parquet.read_table(pa.BufferReader(p)) for p in parts)
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"Its Parquet parts do not form one table: {error}") from error
    pyarrow.parquet.write_table(table, joined := io.BytesIO())
    return joined.getvalue()


def _choose(members: Members, depth: int) -> Found:
    def matching(*patterns: str) -> list[str]:
        names = ((name, PurePosixPath(name).name.lower()) for name in sorted(members))
        return [name for name, base in names if any(fnmatch.fnmatch(base, p) for p in patterns)]

    clutter = set(matching(*_NOT_DATA))
    members = {name: read for name, read in members.items() if name not in clutter}
    titles = next((Content(name, members[name]()) for name in matching(*_TITLES)), None)
    if parts := matching("part*.parquet"):  # as Spark and Dask write one table
        return Found(Content("parts", _join_parquet([members[name]() for name in parts])), titles)
    pattern = next(filter(matching, _RATINGS), "*")
    names = matching(pattern)
    if pattern in _JOINED:
        return Found(Content(pattern, b"\n".join(members[name]() for name in names)), titles)
    if len(names) != 1:
        listed = ", ".join(names[:8]) or "none"
        raise DataError(f"It holds no single file of ratings ({listed}). Give the path of one.")
    inner = _unpack(Content(names[0], members[names[0]]()), depth)
    return Found(inner.table, inner.titles or titles)
