"""Top-N lists from a fitted model."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd

from cf_lrmc.data.ids import UNKNOWN, Ids
from cf_lrmc.errors import warn
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.recommend import model_file
from cf_lrmc.recommend.contents import About, Contents
from cf_lrmc.recommend.lists import Lister, Lists, Request
from cf_lrmc.recommend.ranking import By


class Titles(Protocol):
    """A dict or a Series from item to title."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...

    def __len__(self) -> int: ...


class Recommender:
    """Lists and predictions. It never changes, so threads can share it.

    Get one from a plugin's `to_recommender()`, or from `Recommender.load(path)`.

    A list is a DataFrame, best first, with `item`, `score`, the predicted `rating`, and `title`
    where there are titles. Its `attrs["cold"]` says that nothing was known of the user, and
    `attrs["unknown_items"]` holds the items in the request that the model does not know. A list
    with fewer items than were asked for has the reason in `attrs["short"]`.
    """

    def __init__(self, contents: Contents, about: About, n_threads: int | None = None) -> None:
        self._contents, self._about, self._n_threads = contents, about, n_threads
        self._lister = Lister(contents, about.rounding)

    def __repr__(self) -> str:
        users, items = self._contents.seen.shape
        return f"<Recommender: {self._about.algorithm}, {users:,} users, {items:,} items>"

    def predict(self, users: Iterable[Hashable], items: Iterable[Hashable]) -> Floats:
        """The predicted rating of each pair, as the plugin's `predict_many` gives it."""
        return self._contents.ratings.predict(users, items, self._about.rounding)[0]

    def recommend(
        self,
        user: Hashable,
        n: int = 10,
        by: By = "relevance",
        exclude: Iterable[Hashable] = (),
        candidates: Iterable[Hashable] | None = None,
        include_seen: bool = False,
    ) -> pd.DataFrame:
        """The best `n` items for a user. An unknown user gets popular, well-rated ones.

        Args:
            by: "relevance" weighs how likely the user is both to pick an item and to like it.
                "rating" sorts by the unclipped predicted rating alone.
            exclude: items to leave out.
            candidates: the only items to choose from.
            include_seen: also list items that the user has rated.
        """
        rows = np.array([self._contents.ratings.users.code(user)])
        request = Request(n, by, exclude, candidates, include_seen)
        return _warn_if_empty(self._frame(self._lister.for_users(rows, request)), request)

    def recommend_for(
        self,
        ratings: Mapping[Any, float],
        n: int = 10,
        by: By = "relevance",
        exclude: Iterable[Hashable] = (),
        candidates: Iterable[Hashable] | None = None,
        include_seen: bool = False,
    ) -> pd.DataFrame:
        """As `recommend`, for someone known only by `{item: rating}`."""
        request = Request(n, by, exclude, candidates, include_seen)
        return _warn_if_empty(self._frame(self._lister.for_ratings(ratings, request)), request)

    def recommend_all(
        self, n: int = 10, users: Iterable[Hashable] | None = None, by: By = "relevance"
    ) -> pd.DataFrame:
        """The lists of these users, or of everyone, with the columns `user` and `rank` added."""
        blocks = list(self._blocks(n, users, by))
        table = pd.concat(blocks, ignore_index=True)
        table.attrs = {"cold": any(block.attrs["cold"] for block in blocks), "unknown_items": []}
        if reasons := [block.attrs["short"] for block in blocks if "short" in block.attrs]:
            table.attrs["short"] = reasons[0]
        return _warn_if_empty(table, Request(n))

    def similar_items(self, item: Hashable, n: int = 10) -> pd.DataFrame:
        """The items most like this one. `rating` is that of an average user."""
        return self._frame(self._lister.near(item, n))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file. An earlier one stays whole until the new one is."""
        model_file.write(path, self._contents, self._about)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Recommender:
        """Open a model file. It runs no code, and a damaged or newer file raises `ValueError`."""
        return Recommender(*model_file.read(path))

    def _blocks(self, n: int, users: Iterable[Hashable] | None, by: By) -> Iterator[pd.DataFrame]:
        known = self._contents.ratings.users
        named = known if users is None else Ids.encode(users)[1]
        rows = np.arange(len(known)) if users is None else known.codes(named.raw)
        blocks = self._lister.in_blocks(rows, Request(n, by))
        while True:
            with using_threads(self._n_threads):  # not across a yield, where the caller runs
                if not (lists := next(blocks, None)):
                    return
            yield self._frame(lists, user=named.decode(lists.owners), rank=lists.places + 1)

    def _frame(self, lists: Lists, **leading: Any) -> pd.DataFrame:
        items = self._contents.ratings.items.decode(lists.items)
        columns = leading | {"item": items, "score": lists.scores, "rating": lists.ratings}
        if titles := self._contents.titles:
            columns["title"] = pd.Series(
                [titles[item] for item in lists.items.tolist()], dtype=object
            )
        frame = pd.DataFrame(columns)
        frame.attrs = {"cold": lists.cold, "unknown_items": lists.unknown_items}
        if lists.short:
            frame.attrs["short"] = lists.short
        return frame

    def _with_titles(self, titles: Titles) -> Recommender:
        items = self._contents.ratings.items
        aligned: list[str | None] = [None] * len(items)
        for item, title in titles.items():
            if (column := items.code(item)) != UNKNOWN and not pd.isna(title):
                aligned[column] = str(title)
        if len(titles) and not any(aligned):
            warn(f"None of the titles is for a rated item, such as {items.raw[0]!r}.")
        titled = copy.copy(self)
        titled._contents = self._contents._replace(titles=aligned if any(aligned) else None)
        return titled


def _warn_if_empty(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Whoever gives filters expects that they may leave nothing."""
    is_filtered = request.candidates is not None or not isinstance(request.exclude, tuple)
    if frame.empty and "short" in frame.attrs and not is_filtered:
        warn(f"There is nothing to list. {frame.attrs['short']}")
    return frame
