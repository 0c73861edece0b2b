"""The recurrent graph network that maps what is known of a vertex to its factors."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint
from torch_geometric.nn import MessagePassing

from cf_lrmc.graph.graphs import Graph, normalised

TERMS, HIDDEN, ROUNDS = 3, 32, 2
MOST_KEPT, BLOCK = 50_000, 4096
_FIRST_UPDATE_SIZE = 0.1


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
        return self.mix(self.expand(x, adjacency))  # type: ignore[no-any-return]

    def expand(self, x: Tensor, adjacency: Tensor) -> Tensor:
        """The terms T_k(L - I) x, side by side."""
        terms = [x]
        for _ in range(1, self.terms):
            shifted = -self.propagate(adjacency, x=terms[-1])
            terms.append(2 * shifted - terms[-2] if len(terms) > 1 else shifted)
        return torch.cat(terms, dim=1)

    def message_and_aggregate(self, edge_index: Tensor, x: Tensor) -> Tensor:
        return SymmetricProduct.apply(edge_index, x)  # type: ignore[no-any-return, no-untyped-call]


class Network(nn.Module):
    """Rounds of a convolution and an LSTM cell, each of which proposes an update to the factors.

    The first round convolves the vertices' inputs, and each later one the LSTM's last output. It
    never reads the free factors: by magnifying them, it would only cancel their penalties.
    """

    def __init__(
        self, inputs: Tensor, adjacency: Tensor, outputs: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        # Built without values, since the usual initialisation draws from torch's global generator.
        self.read = ChebyshevConv(inputs.shape[1], HIDDEN, TERMS)
        self.convolve = ChebyshevConv(HIDDEN, HIDDEN, TERMS)
        self.remember = nn.LSTMCell(HIDDEN, HIDDEN, device="meta")
        self.propose = nn.Linear(HIDDEN, outputs, bias=False, device="meta")
        self.to_empty(device=inputs.device).to(inputs.dtype)
        for weights in self.parameters():
            bound = 1 / math.sqrt(weights.shape[1]) if weights.ndim > 1 else 0
            weights.data.copy_(torch.from_numpy(rng.uniform(-bound, bound, weights.shape)))
        self.propose.weight.data *= _FIRST_UPDATE_SIZE
        self._adjacency, self._rng = adjacency, rng
        self._terms = self.read.expand(inputs, adjacency)  # the inputs never change

    def forward(self) -> Tensor:
        # Dropout of half the terms takes one random bit for each, where torch draws a float.
        count, width = len(self._terms), -(-self._terms.shape[1] // 8)
        bits = np.frombuffer(bytearray(self._rng.bytes(count * width)), np.uint8)
        state = self._run(self._first_round, self._terms, torch.from_numpy(bits).view(count, width))
        total = state[0]
        for _ in range(1, ROUNDS):
            terms = self.convolve.expand(state[0], self._adjacency)
            state = self._run(self._later_round, terms, *state)
            total = total + state[0]
        return self.propose(total)  # type: ignore[no-any-return]

    def _first_round(self, terms: Tensor, bits: Tensor) -> Any:
        if self.training:
            kept = 2 * np.unpackbits(bits.numpy(), axis=1, count=terms.shape[1])
            terms = torch.from_numpy(kept).to(terms).mul_(terms)
        return self.remember(self.read.mix(terms))

    def _later_round(self, terms: Tensor, output: Tensor, memory: Tensor) -> Any:
        return self.remember(self.convolve.mix(terms), (output, memory))

    def _run(self, one_round: Callable[..., Any], *by_vertex: Tensor) -> Any:
        """A large graph goes in blocks, which the backward pass repeats, to spare the memory."""
        if len(self._terms) <= MOST_KEPT:
            return one_round(*by_vertex)
        blocks = (
            checkpoint(one_round, *block, use_reentrant=False, preserve_rng_state=False)
            for block in zip(*(each.split(BLOCK) for each in by_vertex), strict=True)
        )
        return [torch.cat(parts) for parts in zip(*blocks, strict=True)]
