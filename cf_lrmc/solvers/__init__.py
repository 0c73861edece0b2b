"""A module for each algorithm, in a folder for each family of the survey."""

from cf_lrmc.solvers.alternating.als import ALS as ALS
from cf_lrmc.solvers.alternating.asd import ASD as ASD
from cf_lrmc.solvers.alternating.implicit_als import ImplicitALS as ImplicitALS
from cf_lrmc.solvers.alternating.lmafit import LMaFit as LMaFit
from cf_lrmc.solvers.alternating.power_factorization import PowerFactorization as PowerFactorization
from cf_lrmc.solvers.bayesian.bayesian_mf import BayesianMF as BayesianMF
from cf_lrmc.solvers.greedy.admira import ADMiRA as ADMiRA
from cf_lrmc.solvers.greedy.or1mp import OR1MP as OR1MP
from cf_lrmc.solvers.hard_thresholding.niht import NIHT as NIHT
from cf_lrmc.solvers.hard_thresholding.svp import SVP as SVP
from cf_lrmc.solvers.manifold.lr_geom_cg import LRGeomCG as LRGeomCG
from cf_lrmc.solvers.manifold.sc_grass_mc import ScGrassMC as ScGrassMC
from cf_lrmc.solvers.manifold.subspace_evolution import SET as SET
from cf_lrmc.solvers.nuclear_norm.factored import NuclearNormFactored as NuclearNormFactored
from cf_lrmc.solvers.nuclear_norm.sdp import NuclearNormSDP as NuclearNormSDP
from cf_lrmc.solvers.nuclear_norm.soft_impute import SoftImpute as SoftImpute
from cf_lrmc.solvers.nuclear_norm.svt import SVT as SVT
from cf_lrmc.solvers.reweighting.irls import IRLS as IRLS
from cf_lrmc.solvers.reweighting.matrix_irls import MatrixIRLS as MatrixIRLS
from cf_lrmc.solvers.truncated.admm import TnnrADMM as TnnrADMM
from cf_lrmc.solvers.truncated.apgl import TnnrAPGL as TnnrAPGL
from cf_lrmc.solvers.truncated.dc import TnnrDC as TnnrDC
