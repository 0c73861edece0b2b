"""Adam on the survey's loss."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch

from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.errors import ParameterError
from cf_lrmc.graph.graphs import Graph
from cf_lrmc.graph.network import Refiner, adjacency_tensor
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.threads import thread_count

FACTOR_RATE, NETWORK_RATE = 0.02, 0.003


def find_device(name: str) -> torch.device:
    try:
        return torch.ones(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0]
        raise ParameterError(f'torch cannot use device={name!r} ({cause}). Try "cpu".') from error


class Trainer:
    """Minimises |R|^2 + smoothness tr(F' L F) + the ridges, over both sides' factors F."""

    def __init__(
        self,
        data: Observations,
        start: LowRank,
        graphs: Sequence[Graph],
        ridges: Sequence[Floats],
        smoothness: float,
        device: str,
        seed: int,
    ) -> None:
        self._data, self._smoothness, self._device = data, smoothness, find_device(device)
        generator = torch.Generator().manual_seed(seed)
        with _torch_settings():
            starts = [self._tensor(factors.copy()) for factors in (start.left, start.right)]
            self.sides = [
                Refiner(factors, adjacency_tensor(graph, factors.dtype, self._device), generator)
                for factors, graph in zip(starts, graphs, strict=True)
            ]
            self._ridges = [self._tensor(each.astype(data.dtype))[:, None] for each in ridges]
            layers = [weights for side in self.sides for weights in side.layers.parameters()]
            groups = [
                {"params": [side.start for side in self.sides], "lr": FACTOR_RATE},
                {"params": layers, "lr": NETWORK_RATE},
            ]
            self._optimiser = torch.optim.Adam(groups, foreach=True)

    def step(self) -> tuple[LowRank, Observations]:
        """Take one step, and return the model from before it, with its residual."""
        with _torch_settings():
            found = self.backpropagate()
            self._optimiser.step()
        return found

    def backpropagate(self) -> tuple[LowRank, Observations]:
        """The gradient at the factors is known in closed form; autograd takes it from there."""
        self._optimiser.zero_grad()
        factors = [side() for side in self.sides]
        model = LowRank(*(each.detach().cpu().numpy().copy() for each in factors))
        residual = self._data.residual(model)
        pulls = residual @ model.right, residual.T @ model.left
        gradients = []
        for side, each, ridge, pull in zip(self.sides, factors, self._ridges, pulls, strict=True):
            roughness = (own := each.detach()) - side.adjacency @ own
            gradients.append(2 * (self._smoothness * roughness + ridge * own - self._tensor(pull)))
        torch.autograd.backward(factors, gradients)
        return model, residual

    def _tensor(self, array: Floats) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self._device)


@contextmanager
def _torch_settings() -> Iterator[None]:
    """Ours for one step, and the caller's again after it."""
    threads = torch.get_num_threads()
    torch.set_num_threads(thread_count())
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
