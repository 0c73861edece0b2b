"""Algorithms by name, ours and Surprise's, with parameters given as text."""

import ast
import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any

import surprise

from cf_lrmc.core.parameters import plain_parameters
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import DataError, MissingExtraError, ParameterError
from cf_lrmc.plugins.registry import Feedback, algorithms, find_algorithm
from cf_lrmc.solvers.base import Solver, check_applicable

SURPRISE = {
    "surprise-svd": surprise.SVD,
    "surprise-svdpp": surprise.SVDpp,
    "surprise-nmf": surprise.NMF,
    "surprise-baseline": surprise.BaselineOnly,
    "surprise-knn-basic": surprise.KNNBasic,
    "surprise-knn-means": surprise.KNNWithMeans,
    "surprise-knn-zscore": surprise.KNNWithZScore,
    "surprise-knn-baseline": surprise.KNNBaseline,
    "surprise-slope-one": surprise.SlopeOne,
    "surprise-co-clustering": surprise.CoClustering,
}

_WORDS = {"true": True, "false": False, "null": None}
_NEXT_SETTING = re.compile(r",(?=\s*[\w.-]+\s*=)")  # not the commas inside a list or a dict


def build(names: Sequence[str], settings: Sequence[str], seed: int) -> dict[str, surprise.AlgoBase]:
    """Construct the algorithms, seeded and quiet unless a setting says otherwise."""
    built = {}
    for name, chosen in assign(names, settings).items():
        cls, usual = _find(name), {"random_state": seed, "verbose": False}
        usual = {key: value for key, value in usual.items() if key in _parameter_names(cls)}
        try:
            built[name] = cls(**usual | chosen)
        except ParameterError:
            raise
        except (TypeError, ValueError) as error:  # Surprise's, which name no parameter
            raise ParameterError(f"{name} does not take {spell(chosen)}: {error}") from error
    return built


def assign(names: Sequence[str], settings: Sequence[str]) -> dict[str, dict[str, Any]]:
    """A setting is `name=value`, for each algorithm that takes it, or `algorithm.name=value`.

    One text may hold several, with commas between them.
    """
    if not names:
        raise ParameterError("Name at least one algorithm.")
    taken = {name: _parameter_names(_find(name)) for name in names}
    chosen: dict[str, dict[str, Any]] = {name: {} for name in names}
    parsed = [_parse(each) for text in settings for each in _NEXT_SETTING.split(text)]
    # Sorted, so that a setting for one algorithm wins over one for all.
    for owner, key, value in sorted(parsed, key=lambda setting: bool(setting[0])):
        if owner and owner not in taken:
            among = ", ".join(taken)
            raise ParameterError(f"{owner}.{key} is for {owner}, which is not among {among}.")
        asked = [owner] if owner else list(taken)
        if not (takers := [name for name in asked if key in taken[name]]):
            known = ", ".join(sorted({key for name in asked for key in taken[name]}))
            raise ParameterError(f"{key!r} is no parameter of {' or '.join(asked)}. Try {known}.")
        for name in takers:
            chosen[name][key] = value
    return chosen


def spell(parameters: Mapping[str, Any]) -> str:
    """As one text that `assign` reads back."""
    return ",".join(f"{name}={value}" for name, value in parameters.items())


def _find(name: str) -> type:
    return SURPRISE.get(name) or find_algorithm(name, SURPRISE)


def expand(names: Sequence[str], feedback: Feedback = "explicit") -> list[str]:
    """Put every algorithm of ours for that kind of data in place of `all`."""
    return [each for name in names for each in (algorithms(feedback) if name == "all" else [name])]


def obstacle(algo: object, ratings: Interactions) -> str | None:
    """Why the algorithm cannot run on this data here, if it cannot."""
    if isinstance(algo, surprise.AlgoBase) and not ratings.scale:
        return "It predicts ratings, and events have none. Use implicit-als."
    try:
        if isinstance(algo, Solver):
            check_applicable(algo, ratings.shape)
    except (DataError, MissingExtraError) as error:
        return str(error)
    return None


def describe(algo: surprise.AlgoBase) -> dict[str, Any]:
    """The parameters that decide an algorithm's results, as far as it keeps them."""
    if isinstance(algo, Solver):
        kept = plain_parameters(algo)
    else:
        kept = {k: v for k, v in vars(algo).items() if k in _parameter_names(type(algo))}
    return {name: value for name, value in kept.items() if name not in ("verbose", "callback")}


def _parameter_names(cls: type) -> list[str]:
    declared = inspect.signature(cls).parameters.values()
    return [each.name for each in declared if each.kind is not each.VAR_KEYWORD]


def _parse(setting: str) -> tuple[str, str, Any]:
    target, equals, text = setting.partition("=")
    if not equals:
        raise ParameterError(f"A parameter is written as rank=16 or als.rank=16, not {setting!r}.")
    owner, _, key = target.strip().rpartition(".")
    try:
        value = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError):
        value = _WORDS.get(text.strip().lower(), text.strip())
    return owner, key.replace("-", "_"), value
