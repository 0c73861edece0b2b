"""From a file, folder or archive to the bytes of the ratings, and of their titles."""

import bz2
import fnmatch
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa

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
DAMAGED = (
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
_EVENTS = ("*.inter", "*interaction*", "*event*", "user_artists.dat")
# As Spark, Dask and Arrow name the parts of one table, or the folders that hold them.
_PART = re.compile(r"(?:^|/)(?:[^/=]+=[^/]*/|(?:part(?:[-._]?\d[^/]*|[^/]*\.parquet)|\d+\.part)$)")
_JOINED = ("mv_*.txt", "combined_data_*.txt")
_TITLES = ("movies.csv", "movies.dat", "u.item", "movie_titles.*", "*.item", "artists.dat")
_NOT_DATA = (".*", "_*", "readme*", "licen[cs]e*", "*.md")

Members = dict[str, Callable[[], bytes]]


class Content(NamedTuple):
    name: str
    data: bytes


class Found(NamedTuple):
    parts: list[Content]  # of one table
    titles: Content | None = None


def open_path(path: Path) -> Found:
    """Unpack by what the bytes are, whatever the file is called."""
    if path.is_dir():
        files = _files(path)
        return _choose({file.relative_to(path).as_posix(): file.read_bytes for file in files}, 0)
    return _unpack(Content(path.name, path.read_bytes()), 0)


def _files(folder: Path, depth: int = 2) -> Iterator[Path]:
    """Two levels down, and through any number of partitions such as year=2024."""
    for path in folder.iterdir():
        if path.is_file():
            yield path
        elif path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            if "=" in path.name and not path.is_symlink():
                yield from _files(path, depth)
            elif depth > 1:
                yield from _files(path, depth - 1)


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
            if {"[Content_Types].xml", "mimetype"} & set(names := zipped.namelist()) or (
                names and all(name.endswith(".npy") for name in names)
            ):
                return Found([content])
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
    except DAMAGED as error:
        raise DataError(f"It cannot be unpacked: {error}. Copy or pack it again.") from error
    return Found([content])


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


def _choose(members: Members, depth: int) -> Found:
    def matching(*patterns: str) -> list[str]:
        names = ((name, PurePosixPath(name).name.lower()) for name in sorted(members))
        return [name for name, base in names if any(fnmatch.fnmatch(base, p) for p in patterns)]

    clutter = set(matching(*_NOT_DATA))
    clutter |= {name for name in members if re.search(r"(^|/)(_temporary|__MACOSX|\.\w+)/", name)}
    members = {name: read for name, read in members.items() if name not in clutter}
    titled = next(filter(None, map(matching, _TITLES)), []) if len(members) > 1 else []
    titles = Content(titled[0], members[titled[0]]()) if titled else None
    if parts := [name for name in sorted(members) if _PART.search(name)]:
        if len(tables := {_PART.split(name)[0] for name in parts}) > 1:
            parts = [name for name in parts if "rating" in _PART.split(name)[0].lower()] or parts
        if len({_PART.split(name)[0] for name in parts}) > 1:
            raise DataError(
                f"It holds several tables, in {sorted(tables)[:8]}. Give the path of one."
            )
        unpacked = (_unpack(Content(name, members[name]()), depth).parts for name in parts)
        return Found([part for each in unpacked for part in each], titles)
    pattern = next(filter(matching, _RATINGS + _EVENTS), "*")
    names = matching(pattern)
    if pattern in _JOINED:
        return Found([Content(pattern, b"\n".join(members[name]() for name in names))], titles)
    if len(names) != 1:
        listed = ", ".join(names[:8]) or "none"
        raise DataError(f"It holds no single file of ratings ({listed}). Give the path of one.")
    inner = _unpack(Content(names[0], members[names[0]]()), depth)
    return Found(inner.parts, inner.titles or titles)
