"""The plugins. Each is a solver, and the few defaults that differ on ratings."""

from cf_lrmc import solvers
from cf_lrmc.core.observations import Observations
from cf_lrmc.core.parameters import Count, NonNegative
from cf_lrmc.plugins.adapter import Plugin
from cf_lrmc.plugins.recipe import Fit, fit_regularised
from cf_lrmc.plugins.registry import plugin
from cf_lrmc.solvers.base import Solver

# The penalty switches off the factors that the data cannot support, so one width serves all.
_ALS_RANK = 32


@plugin
class ALS(Plugin, solvers.ALS):
    max_iter: Count = 10
    reg: NonNegative = 1.2
    early_stopping: bool = False

    def _fit_standardised(self, solver: Solver, data: Observations) -> Fit:
        return fit_regularised(solver, data, self.rank or _ALS_RANK, self.early_stopping)


@plugin
class PowerFactorization(Plugin, solvers.PowerFactorization):
    reg: NonNegative = 1.0


@plugin
class ASD(Plugin, solvers.ASD):
    pass


@plugin
class LMaFit(Plugin, solvers.LMaFit):
    pass
