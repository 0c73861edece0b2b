"""The plugins. Each is a solver, and the few defaults that differ on ratings."""

import math
from typing import Any, Literal

import numpy as np

from cf_lrmc import solvers
from cf_lrmc.core.biases import Biases
from cf_lrmc.core.low_rank import LowRank
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, NonNegative, Positive
from cf_lrmc.core.partial_svd import spectral_start
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import ParameterError
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.recipe import Fit, fit_regularised
from cf_lrmc.plugins.registry import plugin
from cf_lrmc.solvers.alternating.als import RATINGS_RANK, RATINGS_REG
from cf_lrmc.solvers.base import Solver

# Tastes explain little of a rating, so their singular values lie far below the paper's tau.
_SVT_TAU_PER_SIDE = 0.1


@plugin
class ALS(Plugin, solvers.ALS):
    max_iter: Count = 10
    reg: NonNegative = RATINGS_REG
    early_stopping: bool = False

    def _solver_parameters(self, ratings: Ratings) -> dict[str, Any]:
        return super()._solver_parameters(ratings) | {"rank": self.rank or RATINGS_RANK}

    def _fit_standardised(self, solver: Solver, data: Observations) -> Fit:
        return fit_regularised(solver, data, self.early_stopping)

    def _resume_standardised(
        self, solver: Solver, data: Observations, factors: LowRank, biases: Biases
    ) -> Fit:
        assert isinstance(solver, solvers.ALS)
        if self.early_stopping:
            raise ParameterError("A warm_start has seen the ratings that early_stopping holds out.")
        if missing := min(self.rank or factors.rank, *data.shape) - factors.rank:
            rng = np.random.default_rng(solver._draw_seed())
            residual = data.residual(factors + biases.matrix())
            factors = (
                factors + 0.1 * spectral_start(residual, missing, rng).matrix()
                if missing > 0
                else factors.svd().truncated(factors.rank + missing).matrix()
            )
        run = solver._resume(data, factors, biases)
        run.finish(solver.name, solver.callback, solver.verbose)
        return Fit(run.latest.biases or Biases.zeros(data), run.latest.model, run.history, {})


@plugin
class PowerFactorization(Plugin, solvers.PowerFactorization):
    reg: NonNegative = 1.0


@plugin
class ASD(Plugin, solvers.ASD):
    pass


@plugin
class LMaFit(Plugin, solvers.LMaFit):
    pass


@plugin
class NuclearNormSDP(Plugin, solvers.NuclearNormSDP):
    max_iter: Count = 2


@plugin
class NuclearNormFactored(Plugin, solvers.NuclearNormFactored):
    pass


@plugin
class SVT(Plugin, solvers.SVT):
    step: Positive | None = 1.9

    def _solver_parameters(self, ratings: Ratings) -> dict[str, Any]:
        tau = self.tau or _SVT_TAU_PER_SIDE * math.sqrt(ratings.n_users * ratings.n_items)
        return super()._solver_parameters(ratings) | {"tau": tau}


@plugin
class SoftImpute(Plugin, solvers.SoftImpute):
    pass


@plugin
class SVP(Plugin, solvers.SVP):
    pass


@plugin
class NIHT(Plugin, solvers.NIHT):
    pass


@plugin
class IRLS(Plugin, solvers.IRLS):
    gamma: Positive | None = 1.0


@plugin
class MatrixIRLS(Plugin, solvers.MatrixIRLS):
    pass


@plugin
class ADMiRA(Plugin, solvers.ADMiRA):
    pass


@plugin
class OR1MP(Plugin, solvers.OR1MP):
    pass


@plugin
class SET(Plugin, solvers.SET):
    max_iter: Count = 40
    reg: NonNegative = 2.0
    start: Literal["random", "svd"] = "svd"


@plugin
class ScGrassMC(Plugin, solvers.ScGrassMC):
    pass


@plugin
class LRGeomCG(Plugin, solvers.LRGeomCG):
    pass


@plugin
class TnnrADMM(Plugin, solvers.TnnrADMM):
    pass


@plugin
class TnnrAPGL(Plugin, solvers.TnnrAPGL):
    pass


@plugin
class TnnrDC(Plugin, solvers.TnnrDC):
    pass
