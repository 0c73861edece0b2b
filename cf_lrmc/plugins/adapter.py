"""Surprise's `AlgoBase` contract, written once for every solver."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import surprise

from cf_lrmc.core.biases import Biases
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
from cf_lrmc.data.scale import PlainRounding
from cf_lrmc.data.trainsets import LazyTrainset, from_trainset, is_inner_id
from cf_lrmc.errors import ParameterError, warn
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
    "_fitted_with",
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
        random_state: a seed, a `RandomState`, or None to draw from `np.random`.
        verbose: show progress on standard error.
        callback: called with each row of `history_`. Returning True stops the fit.
    """

    name: ClassVar[str]
    _solver_class: ClassVar[type[Solver]]

    max_iter: Count = 100
    tol: NonNegative = 1e-5
    early_stopping: bool = True
    biased: bool = True
    rounding: PlainRounding = "none"

    def __post_init__(self) -> None:
        validate(self)
        surprise.AlgoBase.__init__(self)

    def fit(
        self, trainset: surprise.Trainset | Ratings, warm_start: "Plugin | None" = None
    ) -> Self:
        """Learn from a Trainset, or from `Ratings`, which spares building Surprise's lists.

        With `warm_start`, `ALS` goes on from that fitted plugin's model, aligned by raw id.
        """
        validate(self)
        if warm_start is not None and not isinstance(warm_start, Plugin):
            raise ParameterError("warm_start takes a fitted cf-lrmc algorithm.")
        with using_threads(self.n_threads):
            given = _as_ratings(trainset)
            ratings = given._tamed()
            solver = self._solver(ratings)
            solver._check_applicable((ratings.n_users, ratings.n_items))
            ratings.scale.check_rounding(self.rounding)
            mean, spread = ratings._moments()
            data = ratings._standardised(mean, spread)
            if warm_start is None:
                fit = self._fit_standardised(solver, data)
            else:
                fit = self._resume_standardised(
                    solver, data, *warm_start._model.aligned(ratings, spread)
                )

        history = {name: [step[at] for step in fit.history] for at, name in enumerate(Step._fields)}
        held_out = [fit.held_out_rmse.get(step.iteration, math.nan) for step in fit.history]
        history["held_out_rmse"] = [spread * error for error in held_out]
        model = self._to_model(ratings, fit, mean, spread)
        self._adopt(ratings, model, history, plain_parameters(self))
        # Where repeats were dropped or strays tamed, the caller's trainset has another mean.
        is_intact = ratings is given and getattr(trainset, "n_ratings", None) == len(ratings)
        if is_intact:
            self.trainset = trainset
        return self

    def _solver(self, ratings: Ratings) -> Solver:
        return self._solver_class(**self._solver_parameters(ratings))

    def _solver_parameters(self, ratings: Ratings) -> dict[str, Any]:
        """Where a plugin fills in the defaults that follow the data."""
        return {name: getattr(self, name) for name in annotations(self._solver_class)}

    def _fit_standardised(self, solver: Solver, data: Observations) -> Fit:
        return fit_with_recipe(solver, data, self.biased, self.early_stopping)

    def _resume_standardised(
        self, solver: Solver, data: Observations, factors: LowRank, biases: Biases
    ) -> Fit:
        raise ParameterError(
            f"Only ALS takes a warm_start. {type(self).__name__} sets itself by held-out ratings "
            "or by sampling, which an earlier model would bias."
        )

    def _to_model(self, ratings: Ratings, fit: Fit, mean: float, spread: float) -> RatingModel:
        """In the units of the ratings."""
        bu, bi = (spread * side.astype(np.float64) for side in fit.biases[:2])
        left, right = (
            math.sqrt(spread) * np.ascontiguousarray(side, np.float64)
            for side in (fit.factors.left, fit.factors.right)
        )
        return RatingModel.of(ratings, mean, (bu, bi), LowRank(left, right))

    def _adopt(
        self,
        ratings: Ratings,
        model: RatingModel,
        history: dict[str, list[Any]],
        fitted_with: dict[str, Any],
    ) -> None:
        self._ratings, self._history, self._fitted_with = ratings, history, fitted_with
        self._model = model.with_stand_ins(ratings._rows, ratings._columns)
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
        if self._overrides("estimate"):
            return self._predict_by_estimate(uid, iid, r_ui, clip, verbose)
        details = {"was_impossible": False, "cold": UNKNOWN in (row, column)} | model.details(
            row, column
        )
        estimate = model.prediction(row, column, self.rounding, clip)
        prediction = surprise.Prediction(uid, iid, r_ui, estimate, details)
        if verbose:
            print(prediction)
        return prediction

    def _overrides(self, *names: str) -> bool:
        """Whether a subclass or the instance has its own version of one of these methods."""
        return any(
            name in vars(self) or getattr(type(self), name) is not getattr(Plugin, name)
            for name in names
        )

    def _predict_by_estimate(
        self, uid: Hashable, iid: Hashable, r_ui: float | None, clip: bool, verbose: bool
    ) -> surprise.Prediction:
        """Surprise's own way, which also handles details and `PredictionImpossible`."""
        model = self._model
        (user,), (item,) = model.users.respell([uid]), model.items.respell([iid])
        found = surprise.AlgoBase.predict(self, user, item, r_ui, clip=False)
        rounding = "nearest" if str(self.rounding) == "mode" else self.rounding
        estimate = float(model.scale.finish(np.array(found.est), rounding, clip))
        cold = UNKNOWN in (model.users.code(uid), model.items.code(iid))
        prediction = surprise.Prediction(uid, iid, r_ui, estimate, {"cold": cold} | found.details)
        if verbose:
            print(prediction)
        return prediction

    def predict_many(self, users: Iterable[Hashable], items: Iterable[Hashable]) -> Floats:
        """The prediction for each pair of raw ids."""
        if self._overrides("estimate", "predict"):
            pairs = zip(users, items, strict=True)
            return np.array([self.predict(user, item).est for user, item in pairs], float)
        with using_threads(self.n_threads):
            return self._model.predict(users, items, self.rounding)[0]

    def test(
        self, testset: Iterable[tuple[Hashable, Hashable, float]], verbose: bool = False
    ) -> list[surprise.Prediction]:
        """`predict` for each triple, computed in one batch."""
        model, triples = self._model, list(testset)
        if self._overrides("estimate", "predict"):
            return list(surprise.AlgoBase.test(self, triples, verbose))
        rows, columns = model.codes([t[0] for t in triples], [t[1] for t in triples])
        with using_threads(self.n_threads):
            estimates = model.predictions(rows, columns, self.rounding).tolist()
        colds = ((rows == UNKNOWN) | (columns == UNKNOWN)).tolist()
        predictions = [
            surprise.Prediction(uid, iid, r_ui, est, {"was_impossible": False, "cold": cold})
            for (uid, iid, r_ui), est, cold in zip(triples, estimates, colds, strict=True)
        ]
        for name, values in model.details(rows, columns).items():
            for prediction, value in zip(predictions, values, strict=True):
                prediction.details[name] = value
        if verbose:
            print(*predictions, sep="\n")
        return predictions

    def to_recommender(self, titles: Titles | None = None) -> Recommender:
        """Top-N lists from this fit, and a model to save and serve.

        The first call learns which items users pick, which takes longer than `fit` itself.
        `titles` maps items to their titles; by default they are those of the `Ratings`.
        """
        if not self._recommender:
            if self._overrides("estimate", "predict"):
                warn(
                    f"Lists and model files use the factors of {type(self).__name__}, and not its "
                    "own estimate or predict."
                )
            seed = self._fitted_with.get("random_state")
            with using_threads(self.n_threads):
                seed = self._draw_seed() if seed is None else seed
                contents = gather(self._ratings, self._model, seed)
            about = About(self.name, self._fitted_with | {"rounding": self.rounding}, self.rounding)
            untitled = Recommender(contents, about, self.n_threads)
            self._recommender = untitled._with_titles(self._ratings.titles)
        if self._recommender._about.rounding != self.rounding:  # it may be set after the fit
            contents, about = self._recommender._contents, self._recommender._about
            changed = about.parameters | {"rounding": self.rounding}
            about = about._replace(rounding=self.rounding, parameters=changed)
            self._recommender = Recommender(contents, about, self.n_threads)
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
        fitted = None
        if hasattr(self, "_model"):
            fitted = self._ratings, self._model, self._history, self._fitted_with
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
