"""A recommender's parts as a model file's header and arrays. docs/model-file.md has the format."""

import math
import os
from importlib.metadata import version
from typing import Any, get_args

import numpy as np

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Pattern
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.scale import Rounding, Scale
from cf_lrmc.errors import DataError
from cf_lrmc.recommend.container import Arrays, pack, unpack
from cf_lrmc.recommend.contents import About, Contents
from cf_lrmc.recommend.picks import PickModel, PickSettings
from cf_lrmc.recommend.rating_model import RatingModel


def write(path: str | os.PathLike[str], contents: Contents, about: About) -> None:
    model, picks, seen, noise, titles = contents
    for raw in (*model.users.raw, *model.items.raw):
        if not _is_storable(raw):
            raise DataError(
                f"A model file holds ids that are text or numbers, not {raw!r}. "
                "Convert the ids to text before fitting."
            )
    header = about._asdict() | {
        "written_by": version("cf-lrmc"),
        "scale": model.scale,
        "mean": model.mean,
        "noise": noise,
        "relevance": picks.settings._asdict(),
        "users": model.users.raw,
        "items": model.items.raw,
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
    users, items, titles = Ids(list(header["users"])), Ids(list(header["items"])), header["titles"]
    _require(all(map(_is_storable, users.raw + items.raw)), "an id that is no text or number")
    _require(0 < len(users.mapping) == len(users), "no users, or a repeated one")
    _require(0 < len(items.mapping) == len(items), "no items, or a repeated one")
    if titles is not None:
        texts = all(isinstance(title, str | None) for title in titles)
        _require(texts and len(titles) == len(items), "titles that do not match the items")

    def array(name: str, dtype: type, *shape: int) -> Any:
        found = arrays[name]
        _require(found.dtype == dtype and found.shape == shape and found.size > 0, f"a bad {name}")
        _require(bool(np.isfinite(found).all()), f"{name} is not finite")
        return found

    def factors(name: str, dtype: type) -> LowRank:
        rank = arrays[f"user_{name}"].shape[1]
        left = array(f"user_{name}", dtype, len(users), rank)
        return LowRank(left, array(f"item_{name}", dtype, len(items), rank))

    starts = array("seen_starts", np.int64, len(users) + 1)
    seen = array("seen_items", np.int32, int(starts[-1]))
    _require(starts[0] == 0 and (np.diff(starts) >= 0).all(), "seen_starts does not rise")
    _require(seen.min() >= 0 and seen.max() < len(items), "seen_items is out of range")

    scale, settings = Scale(*header["scale"]), PickSettings(**header["relevance"])
    mean, noise = float(header["mean"]), float(header["noise"])
    _require(all(map(math.isfinite, (*scale[:2], mean, noise, *settings))), "a bad number")
    _require(min(noise, settings.ridge, settings.weight, scale.step or 1) > 0, "a bad setting")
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
            _require(array(name, np.float64, len(ids) + 1, 2)[:, 0].min() > 0, f"a bad {name}")
    if model.levels or header["rounding"] == "mode":
        count = len(array("levels", np.float64, len(arrays["levels"])))
        array("level_usage", np.float32, len(users) + 1, count)
        array("level_shares", np.float64, count)
        array("level_weights", np.float64, count + 4)
    picks = PickModel(factors("picks", np.float32), settings)
    return Contents(model, picks, Pattern(starts, seen, (len(users), len(items))), noise, titles)


def _is_storable(raw: object) -> bool:
    return isinstance(raw, str | int) or (isinstance(raw, float) and math.isfinite(raw))


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
