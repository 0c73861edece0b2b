import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from cf_lrmc.core.biases import Biases, fit_biases
from cf_lrmc.core.driver import Iterate
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, NonNegative, Whole
from cf_lrmc.core.partial_svd import spectral_start
from cf_lrmc.errors import ParameterError, import_extra
from cf_lrmc.graph.graphs import Graph, correlation_graph, from_edges
from cf_lrmc.solvers.base import Solver, parametrised

START_SIZE = 0.1

Edges = list[tuple[Any, Any, float]]


@parametrised
class GraphCNN(Solver):
    """A recurrent graph-convolutional network on the graphs of rows and of columns.

    Objective: |P(M - L Q')|^2 + smoothness (tr L'A L + tr Q'B Q) + a ridge, where A and B are the
    normalised Laplacians of the two graphs.
    Update: Chebyshev convolutions of the factors feed an LSTM, which adds to them over two rounds.
    Adam trains the starting factors and the network together.
    Cost: O(N r + n neighbors r), and O(N min(1000, n)) once for the graphs.
    Paper: Monti, Bronstein and Bresson, "Geometric matrix completion with recurrent multi-graph
    neural networks", 2017.

    Args:
        neighbors, threshold: each vertex picks that many of its strongest correlations above the
            threshold, and the graph is made symmetric.
        user_graph, item_graph: edges `(a, b)` or `(a, b, weight)` to use in place of correlations:
            between raw ids for a plugin, and between row or column numbers in `complete`.
        smoothness: the weight of the graphs, in roots of the usual number of entries in a row.
        reg: a row with k entries gets the ridge `reg * sqrt(k)`.
        device: torch's name for where the network runs.
    """

    name = "graph-cnn"

    max_iter: Count = 300
    neighbors: Whole = 20
    threshold: NonNegative = 0.0
    user_graph: Collection[Any] | None = None
    item_graph: Collection[Any] | None = None
    smoothness: NonNegative = 1.5
    reg: NonNegative = 0.1
    biased: bool = False
    device: str = "cpu"

    def _check_applicable(self, shape: tuple[int, int]) -> None:
        for module in ("torch", "torch_geometric"):
            import_extra(module, "graph", "GraphCNN")

    def _iterates(
        self, data: Observations, rank: int, rng: np.random.Generator
    ) -> Iterator[Iterate]:
        from cf_lrmc.graph.training import Trainer

        # As whole stars are: above zero, so that rating the same items counts as being alike.
        low, high = data.values.min(), data.values.max()
        stars = data.with_values(data.values - low + (high - low) / 4)
        graphs = (
            self._graph(stars, self.user_graph, rng),
            self._graph(stars.T, self.item_graph, rng),
        )
        ridges = [self.reg * np.sqrt(side.counts) for side in (data.pattern, data.pattern.T)]

        biases = fit_biases(data) if self.biased else Biases.zeros(data)
        tastes = data.residual(biases.matrix())
        svd = spectral_start(tastes, rank, rng)
        start = svd._replace(s=svd.s * START_SIZE).matrix()
        smoothness = self.smoothness * math.sqrt(len(data) / math.sqrt(math.prod(data.shape)))
        seed = int(rng.integers(2**31))
        trainer = Trainer(tastes, start, graphs, ridges, smoothness, self.device, seed)
        while True:
            model, residual = trainer.step()
            yield Iterate(model, residual.norm, biases if self.biased else None)

    def _graph(
        self, data: Observations, edges: Collection[Any] | None, rng: np.random.Generator
    ) -> Graph:
        if edges is None:
            return correlation_graph(data, self.neighbors, self.threshold, rng)
        table = np.array(read_edges(edges), float).reshape(-1, 3)
        ends = table[:, :2].astype(np.int64)
        if not ((ends == table[:, :2]) & (ends >= 0) & (ends < data.shape[0])).all():
            raise ParameterError(f"A graph's vertices must be numbers below {data.shape[0]}.")
        return from_edges(ends[:, 0], ends[:, 1], table[:, 2], data.shape[0])


def read_edges(edges: Any) -> Edges:
    """Pairs, triples or the rows of a table, as plain triples."""
    rows = edges.itertuples(index=False) if hasattr(edges, "itertuples") else edges
    found = []
    for row in rows.tolist() if isinstance(rows, np.ndarray) else rows:
        try:
            a, b, weight = (*row, 1.0) if len(row) == 2 else row
            valid = not isinstance(row, str) and 0 <= weight < math.inf
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise ParameterError(
                f"An edge is (a, b), or (a, b, weight) with a weight of at least 0, not {row!r}."
            )
        found.append((a, b, float(weight)))
    return found
