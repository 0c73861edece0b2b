"""Moving the factors of only those users and items that have new interactions."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.core.regression import Placement
from cf_lrmc.kernels.implicit import refine_implicit_rows
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.tall import gram, times
from cf_lrmc.models.histories import Histories
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.levels import count_usage
from cf_lrmc.models.ratings import RatingModel
from cf_lrmc.recommend.profiles import find_repeats

Mask = NDArray[np.bool_]

_STEPS = 2
# Users first, since a new item is known only by its users; and last, as in training.
_SIDES = 0, 1, 0


def refit_implicit(model: ImplicitModel, strengths: Observations, new: Pattern) -> ImplicitModel:
    """Steps of the solver `ImplicitALS` on the rows and columns that `new` touches.

    Cost: O(their entries * rank + ids * rank^2).
    """
    sides = [padded(side, np.float32) for side in (model.factors.left, model.factors.right)]
    data, touched, rank = (strengths, strengths.T), _touched(new), model.factors.rank
    # Ids beyond these have only features, and so no say in what the others avoid.
    ends = [int(np.flatnonzero(each.pattern.counts)[-1]) + 1 for each in data]
    for side in _SIDES:
        axes, squares = _axes(sides[1 - side][: ends[1 - side]], rank)
        rows, other = times(sides[side][touched[side]], axes), times(sides[1 - side], axes)
        entries = data[side].take_rows(touched[side]).csr
        refine_implicit_rows(rows, *entries, other, squares, model.reg, model.alpha, _STEPS)
        sides[side][touched[side]] = times(rows, axes.T)

    def turned(placement: Placement | None, end: int) -> Placement | None:
        turn = axes[:rank, :rank].astype(np.float32)
        return placement and Placement(placement.centre @ turn, placement.link @ turn, end)

    users, items = map(turned, model.placements, ends)
    factors = LowRank(times(sides[0], axes)[:, :rank], other[:, :rank])  # the items are orthogonal
    return replace(model, factors=factors, placements=(users, items))


def refit_ratings(
    model: RatingModel, old: Histories, new: Histories, whole: Histories, noise: float
) -> RatingModel:
    """Recursive least squares, which keeps whatever the algorithm found in the old ratings.

    Each `[factors, bias]` moves by (F'F + noise^2 C^-1)^-1 F'e. F holds the other side's vectors
    for all its ratings, e is what the new ones add to their errors, and C is the covariance of the
    trained vectors. For a ridge regression with that prior, the step is exact.
    """
    sides = [
        np.column_stack([model.factors.left, model.user_biases]),
        np.column_stack([model.factors.right, model.item_biases]),
    ]
    rows, columns, touched = new.pattern.rows(), new.pattern.indices, _touched(new.pattern)
    # The error of a rating that is replaced has moved the vectors already.
    earlier = find_repeats(old.pattern, new.pattern)
    known = np.where(earlier >= 0, old.values[earlier] - model.estimates(rows, columns), 0)
    roots = []
    for side, is_trained in enumerate(_touched(old.pattern)):
        trained = sides[side][is_trained]
        powers, axes = np.linalg.eigh(np.cov(trained, rowvar=False, ddof=0))
        roots.append(axes * np.sqrt(np.maximum(powers, 0)))
        sides[side][touched[side] & ~sides[side].any(axis=1)] = trained.mean(axis=0)

    places, errors = find_repeats(whole.pattern, new.pattern), np.zeros(len(whole.values))
    for side in (0, 1):
        errors[places] = new.values - _of_vectors(model, *sides).estimates(rows, columns) - known
        data = Observations(replace(whole.pattern), errors)
        data = (data.T if side else data).take_rows(touched[side])
        others = np.column_stack([sides[1 - side][:, :-1], np.ones(len(sides[1 - side]))])
        steps = data.regress(others @ roots[side], np.full(data.shape[0], noise**2))
        sides[side][touched[side]] += steps @ roots[side].T
    if levels := model.levels:
        usage = count_usage(levels.levels, whole.pattern.rows(), whole.values, len(model.users))
        model = replace(model, levels=replace(levels, usage=usage))
    return _of_vectors(model, *sides)


def _touched(pattern: Pattern) -> tuple[Mask, Mask]:
    return pattern.counts > 0, np.bincount(pattern.indices, minlength=pattern.shape[1]) > 0


def _axes(factors: Floats, rank: int) -> tuple[Floats, Floats]:
    """The rotation that makes padded columns orthogonal, and then their falling squares."""
    axes, squares = np.eye(factors.shape[1]), np.zeros(factors.shape[1])
    values, vectors = np.linalg.eigh(gram(factors)[:rank, :rank])
    axes[:rank, :rank], squares[:rank] = vectors[:, ::-1], np.maximum(values[::-1], 0)
    return axes, squares


def _of_vectors(model: RatingModel, users: Floats, items: Floats) -> RatingModel:
    factors = LowRank(users[:, :-1].copy(), items[:, :-1].copy())
    return replace(
        model, factors=factors, user_biases=users[:, -1].copy(), item_biases=items[:, -1].copy()
    )
