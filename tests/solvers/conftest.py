import pytest

from cf_lrmc.core import partial_svd
from cf_lrmc.solvers.greedy import admira
from cf_lrmc.solvers.reweighting import matrix_irls


@pytest.fixture
def exact_inner_solves(monkeypatch):
    """Dense versions take exact SVDs and solves, so ours must too if steps are to match."""
    monkeypatch.setitem(partial_svd.EFFORT, 8, (0, 150))
    monkeypatch.setattr(partial_svd, "CONVERGED", 1e-12)
    for module in (admira, matrix_irls):
        monkeypatch.setitem(module.EFFORT, 8, (1e-13, 1000))
