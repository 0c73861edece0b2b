"""The stored form of a plugin: a version, plain values and arrays.

It names no private class, so the inside of the package can change under users' files. A change
to this layout needs a new version, a migration from the last, and a sample in the tests.
"""

import pickle
from collections.abc import Collection
from typing import Any, Generic, NamedTuple, TypeVar

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.parameters import only_plain, parameters
from cf_lrmc.data.features.table import Features
from cf_lrmc.data.ids import Ids
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.data.scale import Scale
from cf_lrmc.errors import DataError, warn
from cf_lrmc.models.implicit import ImplicitModel
from cf_lrmc.models.ratings import RatingModel

# Version 1 has ratings alone, without their times or the parameters of the fit.
VERSION = 2

Model = TypeVar("Model", RatingModel, ImplicitModel)


class Fitted(NamedTuple, Generic[Model]):
    """What an algorithm holds after `fit`, with the parameters as they were then."""

    table: Interactions
    model: Model
    history: dict[str, list[Any]]
    parameters: dict[str, Any]


def to_state(
    algorithm: object, derived: Collection[str], fitted: Fitted[Any] | None
) -> dict[str, Any]:
    """`settings` are the attributes that do not follow from the fit, such as Surprise's options."""
    own = parameters(algorithm)
    settings = {k: v for k, v in vars(algorithm).items() if k not in derived and k not in own}
    state = {"version": VERSION, "parameters": own, "settings": settings}
    if not fitted:
        return state
    table, model, history, fitted_with = fitted
    if not _is_picklable(own["callback"]):
        warn("The callback cannot be pickled, so the model is stored without it.")
        own["callback"] = None
    numbers = {"pu": model.factors.left, "qi": model.factors.right}
    if isinstance(model, RatingModel):
        numbers |= {"mean": model.mean, "bu": model.user_biases, "bi": model.item_biases}
        numbers |= model.extra_arrays()
    else:
        numbers |= {"reg": model.reg, "alpha": model.alpha}
    return state | {
        "history": history,
        "fitted_with": fitted_with,
        "ratings": {
            "users": table.users.raw,
            "items": table.items.raw,
            "rows": table.rows,
            "columns": table.columns,
            "values": table.values,
            "scale": table.scale and tuple(table.scale),
            "times": table.times,
            "titles": dict(table.titles),
            "features": [
                None if each is None else each.encode()
                for each in (table.item_features, table.user_features)
            ],
        },
        "model": numbers,
    }


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], Fitted[Any] | None]:
    """The algorithm's attributes, and its fit if it had one."""
    if state["version"] > VERSION:
        raise DataError(
            f"This plugin was stored in format {state['version']}, and this cf-lrmc reads up to "
            f"{VERSION}. Upgrade cf-lrmc."
        )
    attributes = state["parameters"] | state["settings"]
    if "model" not in state:
        return attributes, None
    stored, numbers = state["ratings"], state["model"]
    table = Interactions(
        Ids(stored["users"]),
        Ids(stored["items"]),
        stored["rows"],
        stored["columns"],
        stored["values"],
        stored["scale"] and Scale(*stored["scale"]),
        stored.get("times"),
        stored["titles"],
        "",
        *(each and Features.decode(*each) for each in stored.get("features", ())),
    )
    factors = LowRank(numbers["pu"], numbers["qi"])
    model: Any
    if "mean" in numbers:
        model = RatingModel.of(table, numbers["mean"], (numbers["bu"], numbers["bi"]), factors)
        model = model.with_extra_arrays(numbers)
    else:
        model = ImplicitModel(factors, numbers["reg"], numbers["alpha"])
    fitted_with = state.get("fitted_with") or only_plain(state["parameters"])
    return attributes, Fitted(table, model, state["history"], fitted_with)


def _is_picklable(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
