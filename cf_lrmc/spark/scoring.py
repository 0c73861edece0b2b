"""What an executor does with Arrow batches of pairs or of users. Nothing here calls Spark.

A user's or item's `vector` is its factors and then its bias, in the units of the ratings.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cf_lrmc.data.scale import Rounding, Scale
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.top_n import ItemPanels, top_n
from cf_lrmc.spark.ids import IdColumn


class BatchScorer(NamedTuple):
    """All of a model but its users. Every executor gets a copy."""

    items: Any
    vectors: Floats
    mean: float
    scale: Scale
    rounding: Rounding

    def predict(self, batches: Any, user: str, item: str) -> Iterator[Any]:
        """Replace `candidates`, the users that each row may mean, with `prediction`."""
        items, item_vectors = IdColumn(self.items), _with_unknown(self.vectors)
        for batch in batches:
            left = self._user_vectors(batch[user], pc.list_flatten(batch["candidates"]))
            right = item_vectors[items.codes(batch[item])]
            estimates = self.mean + left[:, -1] + right[:, -1] + (left * right)[:, :-1].sum(axis=1)
            prediction = pa.array(self.scale.finish(estimates, self.rounding))
            yield batch.drop_columns("candidates").append_column("prediction", prediction)

    def recommend(self, batches: Any, n: int) -> Iterator[Any]:
        """Each user's `n` best unrated items."""
        panels, allowed = ItemPanels.of(self.vectors), np.ones(len(self.items), bool)
        for batch in batches:
            vectors = as_matrix(batch["vector"], self.vectors.shape[1])
            offsets, vectors[:, -1] = self.mean + vectors[:, -1], 1
            bounds = np.array(batch["seen"].offsets)
            seen = bounds[:-1], bounds[1:], np.array(batch["seen"].values)
            items, scores = top_n(vectors, panels, min(n, len(self.items)), allowed, seen)
            at = owners, places = np.nonzero(items >= 0)
            scores = scores[at] + offsets[owners]
            columns = {
                "user": batch["user"].take(owners),
                "rank": places + 1,
                "item": self.items.take(items[at]),
                "score": scores,
                "rating": self.scale.finish(scores, self.rounding),
            }
            yield pa.record_batch(columns)

    def _user_vectors(self, asked: Any, candidates: Any) -> Floats:
        users = pc.unique(candidates.field("user"))
        vectors = candidates.field("vector").take(pc.index_in(users, candidates.field("user")))
        known = as_matrix(vectors, self.vectors.shape[1])
        return _with_unknown(known)[IdColumn(users).codes(asked)]


def as_matrix(lists: Any, width: int | None = None) -> Floats:
    """An Arrow array of equally long lists, as rows."""
    flat = np.array(pc.list_flatten(lists), np.float64)
    return flat.reshape(-1, width or len(flat) // len(lists))


def _with_unknown(vectors: Floats) -> Floats:
    """With a last row of zeros, which the code of an unknown id picks."""
    return np.pad(vectors, ((0, 1), (0, 0)))
