"""The model that is being served, kept up to date with its file."""

import logging
import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, get_args

import numpy as np

from cf_lrmc.recommend.lister import Lister, Lists
from cf_lrmc.recommend.query import By, Query
from cf_lrmc.storage.model_file import read_model

POLL_SECONDS = 0.5

_log = logging.getLogger("uvicorn.error")


class Served:
    """One version of the model, with its replies as plain values."""

    def __init__(self, path: Path) -> None:
        self.model = read_model(path)
        self.lister = Lister(self.model)
        self._titles = self.model.titles or [None] * len(self.model.items)
        popular = np.argsort(-self.model.popularity, kind="stable")
        self._index = [
            (code, _fold(self._titles[code] or str(self.model.items.raw[code])))
            for code in popular.tolist()
        ]

        # Whatever is compiled or computed on first use must not delay a request.
        item = self.model.items.raw[0]
        self.lister.similar([item], Query(n=1))
        ratings, likes = self.model.ratings, self.model.likes
        history = {item: likes.scale.high if likes else 1}
        for by in get_args(By) if ratings else get_args(By)[:1]:
            self.lister.one(Query(history=history, n=1, by=by))

    def listing(self, lists: Lists) -> dict[str, Any]:
        raw, titles = self.model.items.raw, self._titles
        pairs = zip(lists.items.tolist(), lists.scores.tolist(), strict=True)
        items = [
            {"item": raw[code], "score": score, "title": titles[code]} for code, score in pairs
        ]
        if lists.ratings is not None:
            for row, rating in zip(items, lists.ratings.tolist(), strict=True):
                row["rating"] = rating
        reply = {"items": items, "cold": lists.cold, "unknown_items": lists.unknown_items}
        return reply | {"short": lists.short} if lists.short else reply

    def search(self, query: str, n: int) -> dict[str, Any]:
        """The most rated items whose title has every word of the query."""
        words = set(_fold(query).split())
        found = (code for code, text in self._index if all(word in text for word in words))
        raw, titles = self.model.items.raw, self._titles
        return {"items": [{"item": raw[code], "title": titles[code]} for code in islice(found, n)]}


class LiveModel:
    """A request reads `current` once, so a swap never shows it half of each model."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stamp = self._read_stamp()
        self.current = Served(path)
        self.is_stale = False

    def refresh(self) -> None:
        if (stamp := self._read_stamp()) == self._stamp:
            return
        self._stamp = stamp
        try:
            self.current, self.is_stale = Served(self._path), False
            _log.info("Now serving the new %s.", self._path)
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


def _fold(text: str) -> str:
    """Without case, accents or punctuation."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"\W+", " ", "".join(letters).casefold())
