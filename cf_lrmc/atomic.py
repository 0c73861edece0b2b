"""Files that are either whole or not there, and locks that end with their process."""

import glob
import os
import secrets
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_STALE_SECONDS = 3600


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only once everything is on disk."""
    with _drafting(path) as (draft, target):
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what `replacing` would raise on starting, and leave the file as it is."""
    with _drafting(path) as (draft, _):
        draft.touch(exist_ok=False)


def remove_stale(drafts: Iterable[Path]) -> None:
    """Remove the files and folders that nobody has written to for an hour: their writer is dead."""
    for draft in drafts:
        with suppress(OSError):
            written = max(each.lstat().st_mtime for each in (draft, *draft.glob("*")))
            if time.time() - written > _STALE_SECONDS:
                (shutil.rmtree if draft.is_dir() else os.unlink)(draft)


def lock_for(path: Path) -> AbstractContextManager[object]:
    """A lock between processes. The system releases it if its holder dies."""
    from filelock import FileLock  # only when needed: it is slow to import

    target = path.resolve()
    return FileLock(target.with_name(f".{target.name}.lock"))


@contextmanager
def _drafting(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """A temporary name, and the file that it is for. Errors name `path` instead of the draft."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: there is no folder {target.parent}.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it exists, and is not a file.")
    remove_stale(target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"))
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        yield draft, target
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
