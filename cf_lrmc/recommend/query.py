"""What can be asked for. Python, the command line, HTTP and MLflow all build one of these."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from cf_lrmc.errors import ParameterError

By = Literal["relevance", "rating"]
# `{item: rating or weight}`, or for events just the items; oldest first.
History = Mapping[Any, float] | Iterable[Hashable]


@dataclass(frozen=True, kw_only=True)
class Query:
    """Whose lists, how long, in which order, and from which items.

    With `history` the list is for someone new. Otherwise there is one for each of `users`, or
    for everyone. `Recommender.recommend` describes the other fields.
    """

    users: Iterable[Hashable] | None = None
    history: History | None = None
    n: int = 10
    by: By = "relevance"
    exclude: Iterable[Hashable] = ()
    candidates: Iterable[Hashable] | None = None
    include_seen: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.n, bool) or not isinstance(self.n, int | np.integer) or self.n < 0:
            raise ParameterError(f"n must be a whole number of at least 0, not {self.n!r}.")
        if self.by not in get_args(By):
            raise ParameterError(f'by must be "relevance" or "rating", not {self.by!r}.')
        for name in ("users", "exclude", "candidates"):
            if (ids := getattr(self, name)) is None:
                continue
            if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
                kind = "users" if name == "users" else "items"
                raise ParameterError(f"{name} takes a list of {kind}, such as [{ids!r}].")
            object.__setattr__(self, name, list(ids))  # an iterator could be read only once

    @property
    def is_filtered(self) -> bool:
        return self.candidates is not None or bool(self.exclude)
