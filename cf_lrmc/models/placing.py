"""Room in a fitted model for more ids, and vectors for those that only features describe."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.core.regression import Placement
from cf_lrmc.data.features.table import Features
from cf_lrmc.data.ids import Ids
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.simd import padded
from cf_lrmc.models.features import Tables, covariates_of, lengthened, with_table_ids
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.models.reranker import ItemRelations
from cf_lrmc.models.trained import TrainedModel

Masks = tuple[NDArray[np.bool_], NDArray[np.bool_]]


def placed(model: TrainedModel) -> TrainedModel:
    """With the ids that only its tables have, and predicted vectors for all ids with no history."""
    tables = model.user_features, model.item_features
    if tables == (None, None):
        return model
    ids = with_table_ids(model.users, tables[0]), with_table_ids(model.items, tables[1])
    model = grown(model, *ids)
    are_new = model.seen.counts == 0, model.popularity == 0
    factors = model.implicit.factors
    sides = (factors.left, factors.right), model.implicit.placements, tables, ids, are_new
    ratings = model.ratings
    return replace(
        model,
        implicit=replace(model.implicit, factors=LowRank(*map(_filled, *sides))),
        ratings=ratings and ratings._replace(model=_placed(ratings.model, tables, are_new)),
    )


def placed_ratings(model: RatingModel, tables: Tables) -> RatingModel:
    """The same for a model of ratings alone, all of whose ids were trained."""
    if tables == (None, None):
        return model
    users, items = with_table_ids(model.users, tables[0]), with_table_ids(model.items, tables[1])
    are_new = np.arange(len(users)) >= len(model.users), np.arange(len(items)) >= len(model.items)
    return _placed(grown_ratings(model, users, items), tables, are_new)


def grown(model: TrainedModel, users: Ids, items: Ids) -> TrainedModel:
    """For ids that start with the model's own. The others have no history, links or factors."""
    shape = len(users), len(items)
    if shape == model.seen.shape:
        return model
    histories, ratings, reranker = model.histories, model.ratings, model.reranker
    return replace(
        model,
        users=users,
        items=items,
        seen=_pattern(model.seen, shape),
        implicit=replace(model.implicit, factors=_factors(model.implicit.factors, shape)),
        ratings=ratings and ratings._replace(model=grown_ratings(ratings.model, users, items)),
        titles=model.titles and model.titles + [None] * (len(items) - len(model.items)),
        histories=histories and histories._replace(pattern=_pattern(histories.pattern, shape)),
        reranker=reranker and reranker._replace(relations=_relations(reranker.relations, shape[1])),
    )


def grown_ratings(model: RatingModel, users: Ids, items: Ids) -> RatingModel:
    """The further ids are predicted as unknown ones are."""
    shape, doubts, levels = (len(users), len(items)), model.uncertainty, model.levels
    sides = [lengthened(side, size) for side, size in zip(_with_biases(model), shape, strict=True)]
    for side, size, stand_in in zip(
        sides, model.factors.shape, model.stand_ins or (), strict=False
    ):
        side[size:] = stand_in
    if doubts:  # whose last row is that of an unknown id
        rows, columns = (
            side[np.minimum(np.arange(size + 1), len(side) - 1)]
            for side, size in zip(doubts, shape, strict=True)
        )
        doubts = doubts._replace(rows=rows, columns=columns)
    levels = levels and replace(levels, usage=lengthened(levels.usage, len(users) + 1))
    model = replace(model, users=users, items=items, uncertainty=doubts, levels=levels)
    return _from_vectors(model, *sides)


def _placed(model: RatingModel, tables: Tables, are_new: Masks) -> RatingModel:
    sides = _with_biases(model), model.placements, tables, (model.users, model.items), are_new
    return _from_vectors(model, *map(_filled, *sides))


def _filled(
    vectors: Floats,
    placement: Placement | None,
    features: Features | None,
    ids: Ids,
    is_new: NDArray[np.bool_],
) -> Floats:
    new = np.flatnonzero(is_new)
    if (
        placement
        and len(new)
        and (found := covariates_of(features, Ids([ids.raw[at] for at in new])))
    ):
        vectors = vectors.copy()
        vectors[new] = placement(found.matrix)
    return vectors


def _with_biases(model: RatingModel) -> tuple[Floats, Floats]:
    return (
        np.column_stack([model.factors.left, model.user_biases]),
        np.column_stack([model.factors.right, model.item_biases]),
    )


def _from_vectors(model: RatingModel, users: Floats, items: Floats) -> RatingModel:
    factors = LowRank(users[:, :-1].copy(), items[:, :-1].copy())
    return replace(
        model, factors=factors, user_biases=users[:, -1].copy(), item_biases=items[:, -1].copy()
    )


def _factors(factors: LowRank, shape: tuple[int, int]) -> LowRank:
    return LowRank(lengthened(factors.left, shape[0]), lengthened(factors.right, shape[1]))


def _pattern(pattern: Pattern, shape: tuple[int, int]) -> Pattern:
    indptr = np.pad(pattern.indptr, (0, shape[0] - pattern.shape[0]), "edge")
    return Pattern(indptr, pattern.indices, shape)


def _relations(relations: ItemRelations, size: int) -> ItemRelations:
    """A further item is at the low end of every prior."""
    links, spaces, priors = relations
    return ItemRelations(
        {k: Observations(_pattern(v.pattern, (size, size)), v.values) for k, v in links.items()},
        {k: padded(lengthened(v, size), np.float32) for k, v in spaces.items()},
        {k: np.pad(v, (0, size - len(v)), "minimum") for k, v in priors.items()},
    )
