"""What to say to someone who passes a keyword of Surprise's, or misspells one of ours."""

import difflib
import functools
from collections.abc import Iterable
from typing import Any

from cf_lrmc.core.parameters import annotations

_OURS = {"n_factors": "rank", "n_epochs": "max_iter", "n_jobs": "n_threads", "seed": "random_state"}


def explain_keywords(cls: type[Any]) -> None:
    """Make the constructor's TypeError name the keyword to use."""
    construct = cls.__init__

    @functools.wraps(construct)
    def checked(self: Any, *arguments: Any, **given: Any) -> None:
        check_keywords(cls, given)
        construct(self, *arguments, **given)

    cls.__init__ = checked


def check_keywords(cls: type[Any], given: Iterable[str]) -> None:
    known = list(annotations(cls))
    if unknown := [name for name in given if name not in known]:
        advice = dict.fromkeys(_advice(name, known) for name in unknown)
        raise TypeError(f"{cls.__name__} does not take {', '.join(unknown)}. {' '.join(advice)}")


def _advice(name: str, known: list[str]) -> str:
    if name in _OURS:
        return f"Use {_OURS[name]}= for {name}."
    if name.startswith("reg_") and "reg" in known:
        return "The penalty is reg=, but on another scale than Surprise's: try its default first."
    if name.startswith("reg_"):
        return "Leave the penalty out: it sets its own shrinkage. ALS has one, as reg=."
    if name.startswith(("lr_", "init_")):
        return "Leave out learning rates and starting values: it finds its own."
    close = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {close[0]}=?" if close else f"It takes {', '.join(known)}."
