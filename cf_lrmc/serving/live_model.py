"""The model that is being served, kept up to date with its file."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cf_lrmc.models.trained import TrainedModel
from cf_lrmc.serving.served import Served

POLL_SECONDS = 0.5
# A new model with less than this share of anything was probably fitted to part of the data.
_FAR_SMALLER = 0.5

_log = logging.getLogger("uvicorn.error")


class LiveModel:
    """A request reads `current` once, so a swap never shows it half of each model."""

    def __init__(self, path: Path) -> None:
        self._path = path.expanduser()
        self._stamp = self._read_stamp()
        self.current = Served(path)
        self.is_stale = False

    def refresh(self) -> None:
        if (stamp := self._read_stamp()) == self._stamp:
            return
        self._stamp, old = stamp, self.current.model
        try:
            self.current, self.is_stale = Served(self._path), False
            _log.info("Now serving the new %s.", self._path)
            _warn_if_far_smaller(old, self.current.model)
        except Exception as error:
            self.is_stale = True
            _log.warning("Keeping the old model: %s", error)

    @contextmanager
    def watching(self) -> Iterator[None]:
        stop = threading.Event()

        def watch() -> None:
            while not stop.wait(POLL_SECONDS):
                self.refresh()

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def _read_stamp(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _warn_if_far_smaller(old: TrainedModel, new: TrainedModel) -> None:
    sizes = [(*model.seen.shape, len(model.seen.indices)) for model in (old, new)]
    losses = [
        f"{after:,} {name} instead of {before:,}"
        for name, before, after in zip(("users", "items", "pairs"), *sizes, strict=True)
        if after < _FAR_SMALLER * before
    ]
    if losses:
        _log.warning("The new model is far smaller: %s. Was its data whole?", ", ".join(losses))
