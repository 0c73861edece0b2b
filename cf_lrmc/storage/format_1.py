"""Reading version 1 of the model file: a model of ratings, beside implicit factors."""

from typing import Any

import numpy as np

from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.trained import Provenance, TrainedModel
from cf_lrmc.storage.checks import ArrayReader, read_ids, read_settings, read_titles, require
from cf_lrmc.storage.container import Arrays
from cf_lrmc.storage.ratings import decode_likes, decode_ratings


def decode(header: dict[str, Any], arrays: Arrays) -> TrainedModel:
    users, items = read_ids(header["users"], "users"), read_ids(header["items"], "items")
    reader, relevance = ArrayReader(arrays), header["relevance"]
    seen = reader.sorted_pattern("seen_starts", "seen_items", (len(users), len(items)))
    settings = read_settings(*(relevance[key] for key in ("ridge", "weight", "tilt")))
    require(settings[2] is not None, "no tilt")
    factors = reader.factors("user_picks", "item_picks", np.float32, seen.shape)
    likes = decode_likes(header | {"liking": relevance["liking"]})
    return TrainedModel(
        Provenance(str(header["algorithm"]), dict(header["parameters"])),
        users,
        items,
        seen,
        ImplicitModel(factors, *settings),
        likes,
        decode_ratings(header, arrays, users, items, seen, likes.scale),
        read_titles(header["titles"], items),
    )
