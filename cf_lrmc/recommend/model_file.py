"""A recommender's parts as a model file's header and arrays. docs/model-file.md has the format."""

import math
import os
from importlib.metadata import version
from typing import Any, get_args

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Rounding, Scale, checked_scale
from cf_lrmc.errors import DataError
from cf_lrmc.recommend.container import Arrays, pack, unpack
from cf_lrmc.recommend.contents import About, Contents
from cf_lrmc.recommend.picks import PickModel, PickSettings
from cf_lrmc.recommend.rating_model import RatingModel

# Products of numbers below this stay finite in single precision.
_LARGEST = 1e12


def write(path: str | os.PathLike[str], contents: Contents, about: About) -> None:
    model, picks, seen, noise, liked, titles = contents
    header = about._asdict() | {
        "written_by": version("cf-lrmc"),
        "scale": model.scale,
        "mean": model.mean,
        "noise": noise,
        "liked": liked,
        "relevance": picks.settings._asdict(),
        "users": model.users.settled(),
        "items": model.items.settled(),
        "titles": titles,
    }
    arrays: Arrays = {
        "user_biases": model.user_biases,
        "item_biases": model.item_biases,
        "user_factors": model.factors.left,
        "item_factors": model.factors.right,
        "user_picks": picks.factors.left,
        "item_picks": picks.factors.right,
        "seen_starts": seen.indptr,
        "seen_items": seen.indices,
    }
    pack(path, header, arrays | model.extra_arrays())


def read(path: str | os.PathLike[str]) -> tuple[Contents, About]:
    try:
        header, arrays = unpack(path)
        contents = _assemble(header, arrays)
        about = About(str(header["algorithm"]), dict(header["parameters"]), header["rounding"])
        _require(about.rounding in get_args(Rounding), "an unknown rounding")
        _require(
            about.rounding != "nearest" or contents.ratings.scale.step, "no levels to round to"
        )
    except DataError:
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise DataError(f"{path} is malformed ({error}). Save it again with cf-lrmc.") from error
    return contents, about


def _assemble(header: dict[str, Any], arrays: Arrays) -> Contents:
    """Kernels check no bounds, so everything that they rely on is checked here."""
    users, items, titles = Ids(header["users"]), Ids(header["items"]), header["titles"]
    _require(all(isinstance(each, list) for each in (users.raw, items.raw)), "ids that are no list")
    _require(all(map(_is_storable, users.raw + items.raw)), "an id that is no text or number")
    _require(0 < len(users.mapping) == len(users), "no users, or a repeated one")
    _require(0 < len(items.mapping) == len(items), "no items, or a repeated one")
    if titles is not None:
        texts = isinstance(titles, list) and all(isinstance(title, str | None) for title in titles)
        _require(texts and len(titles) == len(items), "titles that do not match the items")

    scale = Scale(*checked_scale(header["scale"]))
    unit = max(abs(scale.low), abs(scale.high), 1) ** 2

    def array(name: str, dtype: type, *shape: int) -> Any:
        found = arrays[name]
        _require(found.dtype == dtype and found.shape == shape and found.size > 0, f"a bad {name}")
        if found.dtype.kind == "f":
            largest = _LARGEST if dtype is np.float32 else _LARGEST * unit
            _require(-largest <= found.min() and found.max() <= largest, f"{name} is not finite")
        return found

    def factors(name: str, dtype: type) -> LowRank:
        rank = arrays[f"user_{name}"].shape[1]
        left = array(f"user_{name}", dtype, len(users), rank)
        return LowRank(left, array(f"item_{name}", dtype, len(items), rank))

    starts = array("seen_starts", np.int64, len(users) + 1)
    seen = array("seen_items", np.int32, int(starts[-1]))
    _require(starts[0] == 0 and (starts[1:] >= starts[:-1]).all(), "seen_starts does not rise")
    _require(seen.min() >= 0 and seen.max() < len(items), "seen_items is out of range")
    falls = np.flatnonzero(seen[1:] <= seen[:-1]) + 1
    _require(np.isin(falls, starts).all(), "a row of seen_items that is not sorted")

    settings = PickSettings(**header["relevance"])
    mean, noise = float(header["mean"]), float(header["noise"])
    liked = float(header.get("liked", scale.liked))
    _require(all(abs(x) <= _LARGEST * unit for x in (mean, noise, liked)), "a bad number")
    _require(all(0 <= x <= _LARGEST for x in settings), "a bad setting")
    _require(min(settings.ridge, settings.weight) > 1 / _LARGEST and noise > 0, "a bad setting")
    model = RatingModel(
        users,
        items,
        scale,
        mean,
        array("user_biases", np.float64, len(users)),
        array("item_biases", np.float64, len(items)),
        factors("factors", np.float64),
    )
    model = model.with_extra_arrays(arrays)
    if model.uncertainty or model.levels or header["rounding"] == "mode":
        for name, ids in (("user_uncertainty", users), ("item_uncertainty", items)):
            least = array(name, np.float64, len(ids) + 1, 2).min(axis=0)
            _require(least[0] > 0 and least[1] >= 0, f"a negative variance in {name}")
    if model.levels or header["rounding"] == "mode":
        count = len(array("levels", np.float64, len(arrays["levels"])))
        _require((np.diff(arrays["levels"]) > 0).all() and scale.step, "levels that do not rise")
        usage = array("level_usage", np.float32, len(users) + 1, count)
        shares = array("level_shares", np.float64, count)
        _require(usage.min() >= 0 and shares.min() > 1 / _LARGEST, "a negative count of a level")
        array("level_weights", np.float64, count + 4)
    picks = PickModel(factors("picks", np.float32), settings)
    pattern = Pattern(starts, seen, (len(users), len(items)))
    model = model.with_stand_ins(pattern.rows(), seen) if model.uncertainty else model
    return Contents(model, picks, pattern, noise, liked, titles)


def _is_storable(raw: object) -> bool:
    return isinstance(raw, str | int) or (isinstance(raw, float) and math.isfinite(raw))


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
