"""The names and signatures of version 0.1.0. Anything may be added, and nothing taken away."""

import importlib

import numpy as np
import pytest
import surprise

import cf_lrmc
from tests.helpers import planted, stars
from tests.released.calls import assert_accepts

COLUMNS = "user=, item=, rating=, timestamp=, scale="
LIST = "n=, by=, exclude=, candidates=, include_seen="
FUNCTIONS = {
    "cf_lrmc.algorithms": "",
    "cf_lrmc.compare": "algos, data, folds=, experiment=, *, seed=, top_k=, verbose=",
    "cf_lrmc.complete": "matrix, algorithm, **parameters",
    "cf_lrmc.diagnose": "ratings, rank=",
    "cf_lrmc.load": f"source, *, {COLUMNS}, sep=, encoding=, header=, decimal=, dayfirst=, "
    "sheet=, layout=, missing=",
    "cf_lrmc.spark.fit": f"frame, algo=, *, {COLUMNS}",
    "cf_lrmc.spark.load": "session, folder",
    "cf_lrmc.structured.complete_distances": "distances, dim=",
    "cf_lrmc.structured.complete_psd": "matrix, rank=",
    "cf_lrmc.structured.inpaint": "image, mask=, algorithm=, **parameters",
    "cf_lrmc.structured.line_spectrum": "samples, noise=",
    "cf_lrmc.structured.localize": "distances, anchors",
    "cf_lrmc.structured.recover_linear": "sensing, measurements, rank=",
    "cf_lrmc.structured.retrieve_phase": "magnitudes, masks",
}
SHARED_PARAMETERS = (
    "rank=, max_iter=, tol=, n_threads=, random_state=, verbose=, callback=, early_stopping=, "
    "biased=, rounding="
)
# By its name on the command line: the class, and the parameters that it adds.
ALGORITHMS = {
    "admira": ("ADMiRA", ""),
    "als": ("ALS", "reg="),
    "asd": ("ASD", "scaled="),
    "bayesian-mf": ("BayesianMF", ""),
    "graph-cnn": (
        "GraphCNN",
        "neighbors=, threshold=, user_graph=, item_graph=, smoothness=, reg=, device=",
    ),
    "irls": ("IRLS", "gamma="),
    "lmafit": ("LMaFit", "adapt_rank="),
    "lr-geom-cg": ("LRGeomCG", "grow_rank="),
    "matrix-irls": ("MatrixIRLS", ""),
    "niht": ("NIHT", ""),
    "nuclear-norm-factored": ("NuclearNormFactored", ""),
    "nuclear-norm-sdp": ("NuclearNormSDP", ""),
    "or1mp": ("OR1MP", "economic="),
    "power-factorization": ("PowerFactorization", "reg="),
    "sc-grass-mc": ("ScGrassMC", ""),
    "set": ("SET", "reg=, start="),
    "soft-impute": ("SoftImpute", "reg=, step="),
    "svp": ("SVP", ""),
    "svt": ("SVT", "tau=, step="),
    "tnnr-admm": ("TnnrADMM", "reg=, inner_iter=, adaptive="),
    "tnnr-apgl": ("TnnrAPGL", "reg=, inner_iter="),
    "tnnr-dc": ("TnnrDC", "reg="),
}
ALGORITHM_METHODS = {
    "default_prediction": "",
    "estimate": "u, i",
    "fit": "trainset, warm_start=",
    "predict": "uid, iid, r_ui=, clip=, verbose=",
    "predict_many": "users, items",
    "recommend": "user, n=, **options",
    "test": "testset, verbose=",
    "to_recommender": "titles=",
}


def exported(path):
    module, _, name = path.rpartition(".")
    module = importlib.import_module(module)
    assert name in module.__all__
    return getattr(module, name)


def assert_offers(thing, attributes="", **methods):
    assert [name for name in attributes.split() if not hasattr(thing, name)] == []
    for name, released in methods.items():
        assert_accepts(getattr(thing, name), released)


@pytest.fixture(scope="module")
def ratings():
    return cf_lrmc.Ratings.from_frame(stars())


@pytest.mark.parametrize("path", FUNCTIONS)
def test_functions(path):
    assert_accepts(exported(path), FUNCTIONS[path])


@pytest.mark.parametrize("name", ALGORITHMS)
def test_algorithms(name):
    class_name, own = ALGORITHMS[name]
    cls, parameters = exported(f"cf_lrmc.{class_name}"), f"{SHARED_PARAMETERS}, {own}"
    assert cf_lrmc.algorithms()[name] is cls
    assert issubclass(cls, surprise.AlgoBase)
    assert cls.name == name
    assert_accepts(cls, f"*, {parameters}")
    assert_offers(cls(), parameters.replace("=,", " ").rstrip("="), **ALGORITHM_METHODS)


def test_probabilities():
    assert_offers(cf_lrmc.BayesianMF(), predict_proba="users, items")


def test_errors_and_warnings():
    assert issubclass(exported("cf_lrmc.DataError"), ValueError)
    assert issubclass(exported("cf_lrmc.DataWarning"), UserWarning)
    assert issubclass(exported("cf_lrmc.ConvergenceWarning"), UserWarning)


def test_ratings(ratings):
    assert_offers(exported("cf_lrmc.Ratings"), from_frame=f"frame, *, {COLUMNS}")
    assert_offers(ratings, "n_items n_users titles", to_frame="", to_surprise="")
    assert tuple(ratings.scale) == (ratings.scale.low, ratings.scale.high, ratings.scale.step)


def test_a_fitted_algorithm_and_its_recommender(ratings):
    algo = cf_lrmc.ALS().fit(ratings)
    assert_offers(algo, "bi bu history_ pu qi trainset")
    assert_offers(exported("cf_lrmc.Recommender"), load="path")
    assert_offers(
        algo.to_recommender(),
        predict="users, items",
        recommend=f"user, {LIST}",
        recommend_all="n=, users=, by=",
        recommend_for=f"ratings, {LIST}",
        save="path",
        similar_items="item, n=",
    )


def test_a_completion():
    assert_offers(
        cf_lrmc.complete(planted()[1], "asd", rank=2),
        "history left n_iter optimality_gap right stop_reason",
        predict="rows, cols",
        to_dense="",
    )


def test_a_diagnosis(ratings):
    assert_offers(
        cf_lrmc.diagnose(ratings),
        "advice components degrees_of_freedom density item_coherence items items_below_rank "
        "largest_component noise_level oversampling rank ratings ratings_per_item ratings_per_user "
        "spectrum suggested_algorithm suggested_rank user_coherence users users_below_rank",
    )


def test_structured_results_unpack(rng):
    structured, points = exported("cf_lrmc.structured"), rng.random((8, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    located = structured.localize(distances, dict(enumerate(points[:3])))
    assert located._fields == ("positions", "unlocated")
    spectrum = structured.line_spectrum(np.exp(1j * np.arange(8)))
    assert spectrum._fields == ("frequencies", "amplitudes", "signal")
