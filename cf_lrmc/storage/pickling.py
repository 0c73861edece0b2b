"""The stored form of a plugin: a version, plain values and arrays.

It names no private class, so the inside of the package can change under users' files. A change
to this layout needs a new version, a migration from the last, and a sample in the tests.
"""

import pickle
from typing import Any, NamedTuple

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.parameters import only_plain
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.scale import Scale
from cf_lrmc.errors import DataError, warn
from cf_lrmc.models.ratings import RatingModel

VERSION = 1


class Fitted(NamedTuple):
    """What a plugin holds after `fit`, with the parameters as they were then."""

    table: Interactions
    model: RatingModel
    history: dict[str, list[Any]]
    parameters: dict[str, Any]


def to_state(
    parameters: dict[str, Any], settings: dict[str, Any], fitted: Fitted | None
) -> dict[str, Any]:
    """`settings` are the other attributes: Surprise's options, and any that the user added."""
    state = {"version": VERSION, "parameters": parameters, "settings": settings}
    if not fitted:
        return state
    ratings, model, history, fitted_with = fitted
    if not _is_picklable(parameters["callback"]):
        warn("The callback cannot be pickled, so the model is stored without it.")
        parameters["callback"] = None
    return state | {
        "history": history,
        "fitted_with": fitted_with,
        "ratings": {
            "users": ratings.users.raw,
            "items": ratings.items.raw,
            "rows": ratings.rows,
            "columns": ratings.columns,
            "values": ratings.values,
            "scale": tuple(ratings.rating_scale),
            "titles": dict(ratings.titles),
        },
        "model": {
            "mean": model.mean,
            "bu": model.user_biases,
            "bi": model.item_biases,
            "pu": model.factors.left,
            "qi": model.factors.right,
            **model.extra_arrays(),
        },
    }


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], Fitted | None]:
    """The plugin's attributes, and its model and history if it was fitted."""
    if state["version"] > VERSION:
        raise DataError(
            f"This plugin was stored in format {state['version']}, and this cf-lrmc reads up to "
            f"{VERSION}. Upgrade cf-lrmc."
        )
    attributes = state["parameters"] | state["settings"]
    if "model" not in state:
        return attributes, None
    table, model = state["ratings"], state["model"]
    ratings = Interactions(
        Ids(table["users"]),
        Ids(table["items"]),
        table["rows"],
        table["columns"],
        table["values"],
        Scale(*table["scale"]),
        titles=table["titles"],
    )
    factors = LowRank(model["pu"], model["qi"])
    fitted = RatingModel.of(ratings, model["mean"], (model["bu"], model["bi"]), factors)
    fitted_with = state.get("fitted_with") or only_plain(state["parameters"])
    return attributes, Fitted(
        ratings, fitted.with_extra_arrays(model), state["history"], fitted_with
    )


def _is_picklable(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
