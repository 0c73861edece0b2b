"""A module for each algorithm, in a folder for each family of the survey."""

from cf_lrmc.solvers.alternating.als import ALS as ALS
from cf_lrmc.solvers.alternating.asd import ASD as ASD
from cf_lrmc.solvers.alternating.lmafit import LMaFit as LMaFit
from cf_lrmc.solvers.alternating.power_factorization import PowerFactorization as PowerFactorization
