import itertools

import numpy as np
import pytest

from cf_lrmc import ConvergenceWarning
from cf_lrmc.core.driver import Iterate, Run
from cf_lrmc.core.low_rank import LowRank


def iterate(residual, mark=None):
    return Iterate(
        LowRank(np.array([[residual if mark is None else mark]]), np.ones((1, 1))), residual
    )


def finished(iterates, max_iter=10, tol=1e-3, callback=None, verbose=False):
    run = Run(iter(iterates), iterate(1.0), max_iter, tol)
    run.finish("toy", callback, verbose)
    return run


@pytest.mark.parametrize(
    ("residuals", "tol", "reason", "steps"),
    [
        ([0.5, 1e-4, 0], 1e-3, "converged", 2),
        ([0.5] * 20, 1e-3, "stalled", 4),
        ([0.5] * 20, 0, "max_iter", 10),
        ([0.0] * 20, 0, "max_iter", 10),
        ([0.5, 0.4], 1e-3, "finished", 2),
    ],
)
def test_stop_reasons(residuals, tol, reason, steps):
    run = finished(map(iterate, residuals), tol=tol)
    assert run.stop_reason == reason
    assert [step.residual for step in run.history] == residuals[:steps]


def failing_factorisation():
    raise np.linalg.LinAlgError
    yield


@pytest.mark.parametrize(
    "ending",
    [[iterate(np.nan)], [iterate(1e9)], [iterate(0.1, mark=np.inf)], failing_factorisation()],
)
def test_divergence_keeps_the_last_good_iterate_and_warns(ending):
    with pytest.warns(ConvergenceWarning, match="toy diverged at iteration 4"):
        run = finished(itertools.chain(map(iterate, [0.9, 0.5, 30]), ending))
    assert run.stop_reason == "diverged"
    assert run.latest.model.left[0, 0] == 0.5


def test_a_callback_stops_the_run():
    run = finished(map(iterate, [0.9, 0.8, 0.7]), callback=lambda step: step.iteration == 2)
    assert (run.stop_reason, len(run.history)) == ("callback", 2)


def test_progress_goes_to_standard_error(capsys):
    finished(map(iterate, [0.5, 0.25]), verbose=True)
    out, err = capsys.readouterr()
    assert not out
    assert "residual 0.25" in err
