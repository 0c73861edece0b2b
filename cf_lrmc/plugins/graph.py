"""`GraphCNN` on ratings, where graphs are given between raw ids."""

from typing import Any

from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count
from cf_lrmc.data.ids import UNKNOWN, Ids
from cf_lrmc.data.interactions import Interactions
from cf_lrmc.errors import warn
from cf_lrmc.graph import graph_cnn
from cf_lrmc.graph.graph_cnn import Edges, read_edges
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.registry import registered
from cf_lrmc.solvers.base import Solver
from cf_lrmc.training.recipe import Fit, fit_regularised

RANK = 30  # with the biases, a whole number of SIMD registers
_GRAPHS = ("user_graph", "item_graph")


@registered
class GraphCNN(Plugin, graph_cnn.GraphCNN):  # type: ignore[misc]  # features are tables here
    """A recurrent graph-convolutional network on the graphs of similar users and similar items.

    It needs the `graph` extra.

    Args:
        rank: latent dimensions, not counting biases. None means 30.
    """

    max_iter: Count = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _GRAPHS:  # as plain values, which stay readable in a pickle
            if (edges := getattr(self, name)) is not None:
                setattr(self, name, read_edges(edges))

    def _solver_parameters(self, table: Interactions) -> dict[str, Any]:
        graphs = {
            name: _encode(read_edges(edges), ids, name)
            for name, ids in zip(_GRAPHS, (table.users, table.items), strict=True)
            if (edges := getattr(self, name)) is not None
        }
        return super()._solver_parameters(table) | graphs | {"rank": self.rank or RANK}

    def _fit_standardised(self, solver: Solver, data: Observations) -> Fit:
        return fit_regularised(solver, data, self.early_stopping)


def _encode(edges: Edges, ids: Ids, name: str) -> Edges:
    """Edges to ids without training ratings are left out, as every fold has some."""
    coded = [(ids.code(a), ids.code(b), weight) for a, b, weight in edges]
    known = [edge for edge in coded if UNKNOWN not in edge[:2]]
    if edges and not known:
        warn(f"No edge of {name} joins two ids of the ratings, such as {ids.raw[0]!r}.")
    return known
