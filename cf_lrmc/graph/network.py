"""The recurrent graph network that refines one side's factors."""

import math
import warnings
from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from cf_lrmc.graph.graphs import Graph, normalised

TERMS, HIDDEN, ROUNDS = 3, 16, 2
UPDATE_SIZE = 0.1


def adjacency_tensor(graph: Graph, dtype: torch.dtype, device: torch.device) -> Tensor:
    matrix = normalised(graph).sorted_indices()
    starts, columns, values = map(torch.from_numpy, (matrix.indptr, matrix.indices, matrix.data))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
        return torch.sparse_csr_tensor(
            starts,
            columns,
            values,
            matrix.shape,
            dtype=dtype,
            device=device,
            check_invariants=False,
        )


class SymmetricProduct(torch.autograd.Function):
    """torch would transpose the adjacency in each backward pass, which costs more than the rest."""

    @staticmethod
    def forward(context: Any, adjacency: Tensor, x: Tensor) -> Tensor:
        context.adjacency = adjacency
        return adjacency @ x

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, context.adjacency @ gradient.contiguous()


class ChebyshevConv(MessagePassing):
    """sum over k of T_k(L - I) x W_k, for the normalised Laplacian L.

    It equals torch-geometric's `ChebConv`, which rebuilds L from an edge list in each call.
    """

    def __init__(self, inputs: int, outputs: int, terms: int) -> None:
        super().__init__(aggr="add")
        self.terms = terms
        self.mix = nn.Linear(terms * inputs, outputs, device="meta")

    def forward(self, x: Tensor, adjacency: Tensor) -> Tensor:
        terms = [x]
        for _ in range(1, self.terms):
            shifted = -self.propagate(adjacency, x=terms[-1])
            terms.append(2 * shifted - terms[-2] if len(terms) > 1 else shifted)
        return self.mix(torch.cat(terms, dim=1))  # type: ignore[no-any-return]

    def message_and_aggregate(self, edge_index: Tensor, x: Tensor) -> Tensor:
        return SymmetricProduct.apply(edge_index, x)  # type: ignore[no-any-return, no-untyped-call]


class Refiner(nn.Module):
    """Trainable starting factors, to which each round of convolution and LSTM adds an update."""

    def __init__(self, start: Tensor, adjacency: Tensor, generator: torch.Generator) -> None:
        super().__init__()
        rank, self.adjacency = start.shape[1], adjacency
        # Built without values, since the usual initialisation draws from torch's global generator.
        self.layers = (
            nn.ModuleDict(
                {
                    "convolve": ChebyshevConv(rank, HIDDEN, TERMS),
                    "remember": nn.LSTMCell(HIDDEN, HIDDEN, device="meta"),
                    "propose": nn.Linear(HIDDEN, rank, device="meta"),
                }
            )
            .to_empty(device="cpu")
            .to(start.dtype)
        )
        for weights in self.layers.parameters():
            bound = 1 / math.sqrt(weights.shape[1]) if weights.ndim > 1 else 0
            nn.init.uniform_(weights, -bound, bound, generator=generator)
        self.layers.to(start.device)
        self.start = nn.Parameter(start)

    def forward(self) -> Tensor:
        factors: Tensor = self.start
        state = None
        for _ in range(ROUNDS):
            features = self.layers["convolve"](factors, self.adjacency).relu()
            state = self.layers["remember"](features, state)
            factors = factors + UPDATE_SIZE * self.layers["propose"](state[0]).tanh()
        return factors
