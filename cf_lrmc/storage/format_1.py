"""Version 1 of the model file: a model of ratings, beside implicit factors."""

from importlib.metadata import version
from typing import Any

import numpy as np

from cf_lrmc.models.implicit import ImplicitModel, ImplicitSettings
from cf_lrmc.models.trained import Provenance, TrainedModel
from cf_lrmc.storage.checks import LARGEST, ArrayReader, read_ids, read_titles, require
from cf_lrmc.storage.container import Arrays
from cf_lrmc.storage.ratings import decode_ratings, encode_ratings


def encode(model: TrainedModel) -> tuple[dict[str, Any], Arrays]:
    assert model.ratings
    header, arrays = encode_ratings(model.ratings)
    rank, ridge, weight, tilt = model.implicit.settings
    relevance = {"rank": rank, "ridge": ridge, "weight": weight, "tilt": tilt}
    header |= model.provenance._asdict() | {
        "written_by": version("cf-lrmc"),
        "relevance": relevance | {"liking": header.pop("liking")},
        "users": model.users.settled(),
        "items": model.items.settled(),
        "titles": model.titles,
    }
    return header, arrays | {
        "user_picks": model.implicit.factors.left,
        "item_picks": model.implicit.factors.right,
        "seen_starts": model.seen.indptr,
        "seen_items": model.seen.indices,
    }


def decode(header: dict[str, Any], arrays: Arrays) -> TrainedModel:
    users, items = read_ids(header["users"], "users"), read_ids(header["items"], "items")
    reader, relevance = ArrayReader(arrays), header["relevance"]
    seen = reader.sorted_pattern("seen_starts", "seen_items", (len(users), len(items)))
    settings = ImplicitSettings(*(relevance[key] for key in ("rank", "ridge", "weight", "tilt")))
    require(all(0 <= number <= LARGEST for number in settings), "a bad setting")
    require(min(settings.reg, settings.alpha) > 1 / LARGEST, "a bad setting")
    factors = reader.factors("user_picks", "item_picks", np.float32, seen.shape)
    return TrainedModel(
        Provenance(str(header["algorithm"]), dict(header["parameters"])),
        users,
        items,
        seen,
        ImplicitModel(factors, settings),
        decode_ratings(header | {"liking": relevance["liking"]}, arrays, users, items, seen),
        read_titles(header["titles"], items),
    )
