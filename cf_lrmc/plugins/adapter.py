"""Surprise's `AlgoBase` contract, written once for every solver."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import surprise
from numpy.typing import NDArray

from cf_lrmc.core.driver import Step
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import (
    Count,
    NonNegative,
    annotations,
    parameters,
    plain_parameters,
    validate,
)
from cf_lrmc.data.ids import UNKNOWN
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.data.scale import Rounding
from cf_lrmc.data.trainsets import LazyTrainset, from_trainset, is_inner_id
from cf_lrmc.errors import ParameterError
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.threads import using_threads
from cf_lrmc.plugins import pickling
from cf_lrmc.plugins.recipe import Fit, fit_with_recipe
from cf_lrmc.recommend.contents import About, gather
from cf_lrmc.recommend.rating_model import RatingModel
from cf_lrmc.recommend.recommender import Recommender, Titles
from cf_lrmc.solvers.base import Solver, parametrised

_FITTED = {
    "_ratings",
    "_model",
    "_history",
    "_recommender",
    "trainset",
    "bu",
    "bi",
    "pu",
    "qi",
    "history_",
}


class NotFittedError(AttributeError):
    """The algorithm was used before `fit`."""


@parametrised
class Plugin(surprise.AlgoBase):
    """As a Surprise algorithm, it is fitted to ratings, with defaults of its own.

    Args:
        rank: latent dimensions, not counting biases. None chooses from the training data.
        max_iter, tol: the most iterations, and the relative change at which to stop sooner.
        early_stopping: stop where the error on held-out training ratings is least.
        biased: fit a bias for each user and item.
        rounding: "none", "integer", or the "nearest" level of the rating scale.
        n_threads: by default every core. It never changes the result.
        random_state: a seed, a `RandomState`, or None for a fresh one.
        verbose: show progress on standard error.
        callback: called with each row of `history_`. Returning True stops the fit.
    """

    name: ClassVar[str]
    _solver_class: ClassVar[type[Solver]]

    max_iter: Count = 100
    tol: NonNegative = 1e-5
    early_stopping: bool = True
    biased: bool = True
    rounding: Rounding = "none"

    def __post_init__(self) -> None:
        validate(self)
        surprise.AlgoBase.__init__(self)

    def fit(self, trainset: surprise.Trainset | Ratings) -> Self:
        """Learn from a Trainset, or from `Ratings`, which spares building Surprise's lists."""
        validate(self)
        solver = self._solver()
        with using_threads(solver.n_threads):
            ratings = _as_ratings(trainset)
            solver._check_applicable((ratings.n_users, ratings.n_items))
            ratings.scale.check_rounding(self.rounding)
            mean, spread = ratings._moments()
            fit = self._fit_standardised(solver, ratings._standardised(mean, spread))

        bu, bi = (spread * side.astype(np.float64) for side in fit.biases[:2])
        left, right = (
            math.sqrt(spread) * np.ascontiguousarray(side, np.float64)
            for side in (fit.factors.left, fit.factors.right)
        )
        history = {name: [step[at] for step in fit.history] for at, name in enumerate(Step._fields)}
        held_out = [fit.held_out_rmse.get(step.iteration, math.nan) for step in fit.history]
        history["held_out_rmse"] = [spread * error for error in held_out]
        self._adopt(ratings, RatingModel.of(ratings, mean, (bu, bi), LowRank(left, right)), history)
        # Where repeats were dropped, the caller's trainset has another mean than the model's.
        if isinstance(trainset, surprise.Trainset) and trainset.n_ratings == len(ratings):
            self.trainset = trainset
        return self

    def _solver(self) -> Solver:
        cls = self._solver_class
        return cls(**{name: getattr(self, name) for name in annotations(cls)})

    def _fit_standardised(self, solver: Solver, data: Observations) -> Fit:
        return fit_with_recipe(solver, data, self.biased, self.early_stopping)

    def _adopt(self, ratings: Ratings, model: RatingModel, history: dict[str, list[Any]]) -> None:
        self._ratings, self._model, self._history = ratings, model, history
        self._recommender: Recommender | None = None
        self.trainset = LazyTrainset(ratings)
        self.bu, self.bi = model.user_biases, model.item_biases
        self.pu, self.qi = model.factors.left, model.factors.right

    @property
    def history_(self) -> pd.DataFrame:
        """A row for each iteration of the final fit."""
        return pd.DataFrame(self._history)

    def estimate(self, u: int | str, i: int | str) -> float:
        """Surprise's hook: an estimate from inner ids, neither clipped nor rounded."""
        row = int(u) if is_inner_id(u, len(self.bu)) else UNKNOWN
        return self._model.estimate(row, int(i) if is_inner_id(i, len(self.bi)) else UNKNOWN)

    def predict(
        self,
        uid: Hashable,
        iid: Hashable,
        r_ui: float | None = None,
        clip: bool = True,
        verbose: bool = False,
    ) -> surprise.Prediction:
        """Predict from raw ids. `details["cold"]` says that one of them was unknown."""
        model = self._model
        row, column = model.users.code(uid), model.items.code(iid)
        estimate = np.array(model.estimate(row, column))
        estimate = model.scale.finish(estimate, self.rounding, clip)
        details = {"was_impossible": False, "cold": UNKNOWN in (row, column)}
        prediction = surprise.Prediction(uid, iid, r_ui, float(estimate), details)
        if verbose:
            print(prediction)
        return prediction

    def predict_many(self, users: Iterable[Hashable], items: Iterable[Hashable]) -> Floats:
        """The prediction for each pair of raw ids."""
        return self._predict_many(users, items)[0]

    def test(
        self, testset: Iterable[tuple[Hashable, Hashable, float]], verbose: bool = False
    ) -> list[surprise.Prediction]:
        """`predict` for each triple, computed in one batch."""
        triples = list(testset)
        estimates, cold = self._predict_many([t[0] for t in triples], [t[1] for t in triples])
        predictions = [
            surprise.Prediction(uid, iid, r_ui, est, {"was_impossible": False, "cold": is_cold})
            for (uid, iid, r_ui), est, is_cold in zip(
                triples, estimates.tolist(), cold.tolist(), strict=True
            )
        ]
        if verbose:
            print(*predictions, sep="\n")
        return predictions

    def _predict_many(
        self, users: Iterable[Hashable], items: Iterable[Hashable]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        with using_threads(self.n_threads):
            return self._model.predict(users, items, self.rounding)

    def to_recommender(self, titles: Titles | None = None) -> Recommender:
        """Top-N lists from this fit, and a model to save and serve.

        The first call learns which items users pick, which takes longer than `fit` itself.
        `titles` maps items to their titles; by default they are those of the `Ratings`.
        """
        if not self._recommender:
            solver = self._solver()
            with using_threads(solver.n_threads):
                contents = gather(self._ratings, self._model, solver._draw_seed())
            about = About(self.name, plain_parameters(self), self.rounding)
            untitled = Recommender(contents, about, solver.n_threads)
            self._recommender = untitled._with_titles(self._ratings.titles)
        return self._recommender if titles is None else self._recommender._with_titles(titles)

    def recommend(self, user: Hashable, n: int = 10, **options: Any) -> pd.DataFrame:
        """Short for `to_recommender().recommend(...)`."""
        return self.to_recommender().recommend(user, n, **options)

    def get_neighbors(self, iid: int, k: int) -> list[int]:
        """The `k` inner ids whose factors have the largest cosine with this one's.

        As in Surprise they are users, unless `sim_options["user_based"]` is set to False.
        """
        factors = self.pu if self.sim_options.get("user_based", True) else self.qi
        if not is_inner_id(iid, len(factors)) or k < 0:
            raise ParameterError(
                f"get_neighbors takes an inner id below {len(factors)} and a count of at least 0, "
                f"not {iid!r} and {k!r}. Raw ids go through trainset.to_inner_uid or to_inner_iid."
            )
        lengths = np.linalg.norm(factors, axis=1)
        order = np.argsort(-(factors @ factors[iid]) / np.where(lengths, lengths, 1), kind="stable")
        return list(order[order != iid][:k].tolist())

    def __getattr__(self, name: str) -> Any:
        if name in _FITTED:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit() first.")
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        settings = {
            name: value
            for name, value in vars(self).items()
            if name not in _FITTED and name not in annotations(type(self))
        }
        fitted = (self._ratings, self._model, self._history) if hasattr(self, "_model") else None
        return pickling.to_state(parameters(self), settings, fitted)

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, fitted = pickling.from_state(state)
        self.__dict__.update(attributes)
        if fitted:
            self._adopt(*fitted)


def _as_ratings(data: object) -> Ratings:
    if isinstance(data, Ratings):
        return data
    if isinstance(data, surprise.Trainset):
        return from_trainset(data)
    raise TypeError(
        f"fit takes a Trainset or Ratings, not {type(data).__name__}. Use "
        "dataset.build_full_trainset(), cf_lrmc.Ratings.from_frame(frame) or cf_lrmc.load(path)."
    )
