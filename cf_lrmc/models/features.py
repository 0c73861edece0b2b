"""Between tables of features, which go by raw id, and the positions of a model."""

from collections.abc import Mapping

import numpy as np

from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.core.regression import Covariates, Placement
from cf_lrmc.data.features.table import Features
from cf_lrmc.data.ids import UNKNOWN, Ids
from cf_lrmc.kernels.jit import Floats

# Of the users, and of the items.
Placements = tuple[Placement | None, Placement | None]
Tables = tuple[Features | None, Features | None]

_SIDES = "user", "item"


def covariates_of(features: Features | None, ids: Ids) -> Covariates | None:
    """A row for each id, which is empty if the table lacks it. None if nothing can be learnt."""
    if features is None or not len(features.groups):
        return None
    rows = features.ids.codes(ids.raw)
    part, is_given = features.matrix[rows[rows != UNKNOWN]], rows != UNKNOWN
    indptr = part.indptr.astype(np.int64)[np.append(0, is_given.cumsum())]
    pattern = Pattern(indptr, part.indices.astype(np.int32), (len(ids), part.shape[1]))
    groups = np.unique(features.groups, return_inverse=True)[1]
    return Covariates(Observations(pattern, part.data), groups)


def with_table_ids(ids: Ids, features: Features | None) -> Ids:
    """Followed by those that only the table has."""
    if features is None:
        return ids
    new = np.flatnonzero(ids.codes(features.ids.raw) == UNKNOWN)
    return Ids(ids.raw + [features.ids.raw[at] for at in new]) if len(new) else ids


def lengthened(array: Floats, length: int) -> Floats:
    """With rows of zeros below."""
    if len(array) == length:
        return array
    return np.pad(array, [(0, length - len(array)), *[(0, 0)] * (array.ndim - 1)])


def placement_arrays(placements: Placements) -> dict[str, Floats]:
    """By the names under which they are stored."""
    return {
        f"{side}_placement/{name}": np.atleast_1d(part)
        for side, placement in zip(_SIDES, placements, strict=True)
        if placement
        for name, part in placement._asdict().items()
    }


def read_placements(arrays: Mapping[str, Floats]) -> Placements:
    def read(side: str) -> Placement | None:
        if f"{side}_placement/link" not in arrays:
            return None
        centre, link, trained = (arrays[f"{side}_placement/{name}"] for name in Placement._fields)
        return Placement(centre, link, int(trained[0]))

    return read("user"), read("item")
