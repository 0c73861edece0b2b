"""Raw ids, and the codes that stand for them."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cf_lrmc.errors import ParameterError
from cf_lrmc.kernels.grouping import renumber
from cf_lrmc.kernels.jit import Ints

UNKNOWN = -1


class Ids:
    """Distinct ids; the code of each is its position.

    On look-up `196`, `196.0` and `"196"` are one id, unless more than one of them is held.
    """

    def __init__(self, raw: list[Any]) -> None:
        self.raw = raw

    @staticmethod
    def encode(ids: Iterable[Hashable]) -> tuple[Ints, Ids]:
        """Number the ids in order of first appearance, as Surprise does. Missing ones get -1."""
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise ParameterError(f"Expected a list or an array of ids, not {ids!r}.")
        column = ids if isinstance(ids, np.ndarray | pd.Series | pd.Index) else _objects(ids)
        if isinstance(column.dtype, pd.CategoricalDtype):
            categorical = pd.Categorical(column, copy=False)
            return Ids(_plain_list(categorical.categories)).keep_used(categorical.codes)
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
            encoded = pa.array(np.asarray(column)).dictionary_encode()  # with no 64-bit codes
            return np.array(encoded.indices), Ids(encoded.dictionary.to_pylist())
        codes, distinct = pd.factorize(column)
        return codes.astype(np.int32), Ids(_plain_list(distinct))

    @staticmethod
    def of_mapping(codes: dict[Any, int]) -> Ids:
        return Ids(list(map(_plain, sorted(codes, key=codes.__getitem__))))

    def __len__(self) -> int:
        return len(self.raw)

    @cached_property
    def mapping(self) -> dict[Any, int]:
        return {raw: code for code, raw in enumerate(self.raw)}

    def code(self, raw: Hashable) -> int:
        found = self.mapping.get(raw)
        return self._by_spelling.get(_spelling(raw), UNKNOWN) if found is None else found

    def codes(self, ids: Iterable[Hashable]) -> Ints:
        positions, distinct = Ids.encode(ids)
        return np.array([*map(self.code, distinct.raw), UNKNOWN], np.int32)[positions]

    def respell(self, ids: Iterable[Hashable]) -> list[Any]:
        """Each id as it is held here, or as it is if it is unknown."""
        positions, distinct = Ids.encode(ids)
        held = [raw if (at := self.code(raw)) == UNKNOWN else self.raw[at] for raw in distinct.raw]
        return [held[at] for at in positions.tolist()]

    def decode(self, codes: Ints) -> pd.Index[Any]:
        return self._index.take(codes)

    @cached_property
    def _index(self) -> pd.Index[Any]:
        ids: pd.Index[Any] = pd.Index(_objects(self.raw), dtype=object)
        if len(set(map(type, self.raw))) == 1:
            ids = ids.infer_objects()
        return ids

    def keep_used(self, codes: Ints) -> tuple[Ints, Ids]:
        """Number again only the ids that `codes` holds."""
        codes, used = renumber(codes, len(self))
        return codes, Ids([self.raw[code] for code in used.tolist()])

    @cached_property
    def _by_spelling(self) -> dict[Hashable, int]:
        spellings = list(map(_spelling, self.raw))
        uses = Counter(spellings)
        return {spelling: code for code, spelling in enumerate(spellings) if uses[spelling] == 1}


def _objects(ids: Iterable[Hashable]) -> np.ndarray[Any, Any]:
    return np.fromiter(ids, object)  # np.array would unpack tuples, and turn 7 beside "a" to text


def _plain_list(ids: Any) -> list[Any]:
    return list(map(_plain, ids) if ids.dtype == object else ids.tolist())


def _plain(raw: Any) -> Any:
    return raw.item() if isinstance(raw, np.generic) else raw


def _spelling(raw: Any) -> Hashable:
    """Whole numbers as text; anything else as it is."""
    if isinstance(raw, numbers.Integral) or (
        isinstance(raw, float | np.floating) and raw.is_integer()
    ):
        return str(int(raw))
    if isinstance(raw, str) and raw.endswith(".0") and raw[:-2].removeprefix("-").isdecimal():
        return raw[:-2]  # as pandas writes integers once one of them is missing
    return raw  # type: ignore[no-any-return]
