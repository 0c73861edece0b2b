"""Every algorithm by its name."""

import difflib
import inspect
from collections.abc import Iterable
from typing import TypeVar, dataclass_transform

from cf_lrmc.errors import ParameterError
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.keywords import explain_keywords
from cf_lrmc.solvers.base import Solver, parametrised

PluginClass = TypeVar("PluginClass", bound=type[Plugin])

_REGISTRY: dict[str, type[Plugin]] = {}


@dataclass_transform(kw_only_default=True, eq_default=False)
def plugin(cls: PluginClass) -> PluginClass:
    """Register `class X(Plugin, solvers.X)`, with the parameters and documentation of both."""
    (solver,) = (base for base in cls.__bases__ if issubclass(base, Solver))
    cls._solver_class = solver
    cls.__doc__ = f"{inspect.getdoc(solver)}\n\n{inspect.getdoc(Plugin)}"
    cls.__module__ = "cf_lrmc"  # pickles name the class by this, so it must be the public path
    _REGISTRY[solver.name] = parametrised(cls)
    explain_keywords(cls)
    return cls


def algorithms() -> dict[str, type[Plugin]]:
    """Map each algorithm's name, as the command line and `complete` take it, to its class."""
    return dict(sorted(_REGISTRY.items()))


def find_algorithm(name: str, others: Iterable[str] = ()) -> type[Plugin]:
    """The class of that name. `others` are further names that the caller would have taken."""
    if name in _REGISTRY:
        return _REGISTRY[name]
    known = [*_REGISTRY, *others]
    close = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}."
    raise ParameterError(f"There is no algorithm {name!r}. {hint}")
