"""Low-rank matrix completion as Surprise plugins. Only the names in `__all__` are public."""

from cf_lrmc.data import surprise_folder as _  # noqa: F401 (must come before Surprise)

# isort: split
from cf_lrmc import structured
from cf_lrmc.completion import Completion, complete
from cf_lrmc.data.events import Events
from cf_lrmc.data.loading import load, load_events
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    NotFittedError,
    ParameterError,
)
from cf_lrmc.evaluation.compare import compare
from cf_lrmc.evaluation.diagnostics import Diagnosis, diagnose
from cf_lrmc.evaluation.tuning import tune
from cf_lrmc.plugins.bayesian import BayesianMF
from cf_lrmc.plugins.classes import (
    ALS,
    ASD,
    IRLS,
    NIHT,
    OR1MP,
    SET,
    SVP,
    SVT,
    ADMiRA,
    LMaFit,
    LRGeomCG,
    MatrixIRLS,
    NuclearNormFactored,
    NuclearNormSDP,
    PowerFactorization,
    ScGrassMC,
    SoftImpute,
    TnnrADMM,
    TnnrAPGL,
    TnnrDC,
)
from cf_lrmc.plugins.graph import GraphCNN
from cf_lrmc.plugins.implicit import ImplicitALS
from cf_lrmc.plugins.registry import algorithms
from cf_lrmc.recommend.recommender import Recommender

__version__ = "0.1.0"

__all__ = [
    "ALS",
    "ASD",
    "IRLS",
    "NIHT",
    "OR1MP",
    "SET",
    "SVP",
    "SVT",
    "ADMiRA",
    "BayesianMF",
    "Completion",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Diagnosis",
    "Events",
    "GraphCNN",
    "ImplicitALS",
    "LMaFit",
    "LRGeomCG",
    "MatrixIRLS",
    "NotFittedError",
    "NuclearNormFactored",
    "NuclearNormSDP",
    "ParameterError",
    "PowerFactorization",
    "Ratings",
    "Recommender",
    "ScGrassMC",
    "SoftImpute",
    "TnnrADMM",
    "TnnrAPGL",
    "TnnrDC",
    "algorithms",
    "compare",
    "complete",
    "diagnose",
    "load",
    "load_events",
    "structured",
    "tune",
]
