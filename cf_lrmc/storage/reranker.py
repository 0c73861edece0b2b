"""The second stage as a header and named arrays."""

from typing import Any, get_args

import numpy as np

from cf_lrmc.core.observations import Observations
from cf_lrmc.core.regression import Placement
from cf_lrmc.kernels.simd import padded
from cf_lrmc.models.reranker import (
    FeaturePart,
    Horizon,
    ItemRelations,
    Network,
    Reranker,
    new_item_names,
    parts_for,
    signal_names,
)
from cf_lrmc.storage.checks import LARGEST, ArrayReader, require
from cf_lrmc.storage.container import Arrays


def encode_reranker(reranker: Reranker) -> tuple[dict[str, Any], Arrays]:
    horizon, (links, spaces, priors), network, features = reranker
    arrays = _layers("network", network)
    for name, link in links.items():
        arrays |= dict(zip(_link_keys(name), link.csr, strict=True))
    arrays |= {f"spaces/{name}": space for name, space in spaces.items()}
    arrays |= {f"priors/{name}": prior for name, prior in priors.items()}
    header: dict[str, Any] = {"horizon": horizon, "inputs": network.inputs}
    if features:
        header["features"] = {"inputs": features.network.inputs, "offset": features.offset}
        arrays |= _layers("features/network", features.network) | {
            "features/scales": features.scales,
            "features/popularity/centre": features.popularity.centre,
            "features/popularity/link": features.popularity.link,
        }
    return header, arrays


def decode_reranker(
    header: dict[str, Any], reader: ArrayReader, items: int, has_ratings: bool, width: int
) -> Reranker:
    """`width` counts the encoded columns of the items' features."""
    horizon, features = header["horizon"], None
    require(horizon in get_args(Horizon), "an unknown horizon")
    names, links = parts_for(horizon), {}
    for name in names.links:
        starts, columns, weights = _link_keys(name)
        pattern = reader.pattern(starts, columns, (items, items))
        links[name] = Observations(pattern, reader.array(weights, np.float32, len(pattern.indices)))
        require((links[name].values >= 0).all(), f"a negative weight in {name}")
    spaces = {
        name: padded(reader.array(f"spaces/{name}", np.float32, items, None), np.float32)
        for name in names.spaces
    }
    require(
        "before" not in spaces or spaces["before"].shape == spaces["after"].shape, "a bad after"
    )
    priors = {name: reader.array(f"priors/{name}", np.float32, items) for name in names.priors}

    if "features" in header:
        about, signals = header["features"], new_item_names(horizon, has_ratings)
        scales = reader.array("features/scales", np.float32, width)
        require(width and ((scales >= 0) & (scales <= 1)).all(), "a bad scale of a feature")
        require(abs(about["offset"]) <= LARGEST, "a bad offset")
        centre = reader.array("features/popularity/centre", np.float32, 1)
        link = reader.array("features/popularity/link", np.float32, width, 1)
        network = _network("features/network", reader, about["inputs"], signals)
        features = FeaturePart(scales, Placement(centre, link, items), network, about["offset"])
    signals = signal_names(horizon, has_ratings, bool(features))
    network = _network("network", reader, header["inputs"], signals)
    return Reranker(horizon, ItemRelations(links, spaces, priors), network, features)


def _layers(name: str, network: Network) -> Arrays:
    return {f"{name}/{key}": getattr(network, key) for key in Network._fields[1:]}


def _network(name: str, reader: ArrayReader, inputs: Any, signals: tuple[str, ...]) -> Network:
    require(inputs and set(inputs) <= set(signals), "an unknown signal")
    units = len(reader.arrays[f"{name}/offsets"])
    shapes = (len(inputs),), (units, len(inputs)), (units,), (units,), (len(inputs), 2)
    layers = (
        reader.array(f"{name}/{key}", np.float32, *shape)
        for key, shape in zip(Network._fields[1:], shapes, strict=True)
    )
    return Network(tuple(inputs), *layers)


def _link_keys(name: str) -> tuple[str, str, str]:
    return f"links/{name}/starts", f"links/{name}/items", f"links/{name}/weights"
