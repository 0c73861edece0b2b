"""What holds for every algorithm of the registry."""

import copy
import inspect
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import surprise
from numpy.testing import assert_allclose, assert_array_equal

import cf_lrmc
from cf_lrmc.data.synthetic import synthetic_frame
from cf_lrmc.solvers.base import finds_rank
from tests.helpers import rmse, split, stars, trainset, triples

TRAIN, TEST = split(stars())


@pytest.fixture(scope="module", params=cf_lrmc.algorithms().values(), ids=cf_lrmc.algorithms())
def cls(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(cls):
    return cls().fit(trainset(TRAIN))


def brief(cls, **parameters):
    return cls(**{"rank": 2, "max_iter": 4} | parameters)


def predictions(algo):
    return algo.predict_many(TEST.user, TEST.item)


def test_is_exported_and_documented(cls):
    assert getattr(cf_lrmc, cls.__name__) is cls
    assert cls.__name__ in cf_lrmc.__all__
    for heading in ("Objective", "Update", "Cost", "Papers?"):
        assert re.search(rf"(?m)^{heading}: \S", inspect.getdoc(cls))
    described = re.findall(r"(?m)^    ((?:\w+, )*\w+): \S", inspect.getdoc(cls))
    assert set(", ".join(described).split(", ")) == set(inspect.signature(cls).parameters)


def test_finds_the_planted_tastes(fitted):
    baseline = surprise.BaselineOnly(verbose=False).fit(trainset(TRAIN))
    assert rmse(fitted, TEST) < 0.85 * rmse(baseline, TEST)


def test_all_ways_to_predict_agree(fitted):
    asked = [*triples(TEST), ("new", "i1", 3.0), ("u1", "new", 3.0), ("new", "new", 3.0)]
    batch, singly = fitted.test(asked), [fitted.predict(*triple) for triple in asked]
    assert [p._replace(est=0) for p in batch] == [p._replace(est=0) for p in singly]
    assert_allclose([p.est for p in batch], [p.est for p in singly])
    assert_allclose([p.est for p in batch[:-3]], predictions(fitted))
    assert [p.details["cold"] for p in batch[-4:]] == [False, True, True, True]


def test_the_formula_of_surprises_svd_holds(fitted):
    u, i = fitted.trainset.to_inner_uid("u1"), fitted.trainset.to_inner_iid("i1")
    mean = fitted.trainset.global_mean
    expected = mean + fitted.bu[u] + fitted.bi[i] + fitted.pu[u] @ fitted.qi[i]
    assert fitted.predict("u1", "i1", clip=False).est == pytest.approx(expected)
    assert fitted.estimate(u, i) == pytest.approx(expected)
    if not isinstance(fitted, cf_lrmc.BayesianMF):
        assert fitted.estimate("UKN__x", i) == pytest.approx(mean + fitted.bi[i])


def test_unknown_ids_are_predicted_as_well_as_biases_would(cls):
    frame = synthetic_frame(60, 45, 3000)
    is_cold = frame.user % 4 == 0, frame.item % 4 == 0
    train = trainset(frame[~is_cold[0] & ~is_cold[1]])
    algo, baseline = cls(max_iter=20).fit(train), surprise.BaselineOnly(verbose=False).fit(train)
    for cold in is_cold:
        assert rmse(algo, frame[cold]) < 1.03 * rmse(baseline, frame[cold])


def test_the_recommender_and_its_file_agree_with_the_plugin(fitted):
    fitted.to_recommender().save("model.lrmc")
    loaded = cf_lrmc.Recommender.load("model.lrmc")
    assert_array_equal(loaded.predict(TEST.user, TEST.item), predictions(fitted))
    assert loaded.recommend("u1", n=5).equals(fitted.recommend("u1", n=5))
    assert len(loaded.recommend_for({"i1": 5}, n=5)) == 5


def test_pickling_and_copying_keep_the_model(fitted):
    for clone in (pickle.loads(pickle.dumps(fitted)), copy.deepcopy(fitted)):
        assert_array_equal(predictions(clone), predictions(fitted))
        assert clone.history_.equals(fitted.history_)
        assert clone.trainset.ur == fitted.trainset.ur


def test_fits_repeat_from_either_input_on_any_thread_after_any_other_fit(cls):
    used = brief(cls).fit(trainset(stars(seed=1)))
    inputs = trainset(TRAIN), cf_lrmc.Ratings.from_frame(TRAIN)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda algo, data: algo.fit(data), (used, brief(cls)), inputs)
    assert_allclose(predictions(first), predictions(second), atol=1e-6)


def test_the_units_of_the_scale_do_not_matter(cls):
    moved = trainset(TRAIN.assign(rating=TRAIN.rating * 16 - 48), (-32, 32))
    expected = predictions(brief(cls).fit(trainset(TRAIN)))
    assert_allclose((predictions(brief(cls).fit(moved)) + 48) / 16, expected, atol=0.01)


@pytest.mark.parametrize("max_iter", [1, 6])
def test_exactly_max_iter_iterations_run(cls, max_iter):
    steps = []
    algo = brief(cls, rank=6, max_iter=max_iter, tol=0, early_stopping=False, callback=steps.append)
    algo.fit(trainset(TRAIN))
    assert [step.iteration for step in steps] == list(range(1, max_iter + 1))
    assert list(algo.history_.residual) == [step.residual for step in steps]
    assert np.isfinite(predictions(algo)).all()


def test_a_rank_is_honoured_or_lowered_to_fit(cls):
    width = brief(cls, rank=3).fit(trainset(TRAIN)).pu.shape[1]
    if cls is cf_lrmc.BayesianMF:  # its average over the draws is wider
        assert 3 <= width <= 16
    else:
        assert width <= 3 if finds_rank(cls) else width == 3
    assert brief(cls, rank=500).fit(trainset(TRAIN)).qi.shape[1] <= 30


def test_constant_ratings_warn_and_are_predicted(cls):
    with pytest.warns(cf_lrmc.DataWarning, match="Every rating is 4"):
        algo = cls().fit(trainset(TRAIN.assign(rating=4.0)))
    assert_allclose(predictions(algo), 4, atol=0.05)


@pytest.mark.parametrize("rows", [[0, 1], [0, 1, 2, 3, 4], TRAIN.user == "u1", TRAIN.item == "i1"])
def test_tiny_data_gives_a_finite_model(cls, rows):
    frame = TRAIN.iloc[rows] if isinstance(rows, list) else TRAIN[rows]
    algo = cls(max_iter=4).fit(trainset(frame.assign(rating=np.arange(len(frame)) % 5 + 1)))
    assert np.isfinite(algo.pu @ algo.qi.T).all()
    assert np.isfinite(algo.recommend("new").score).all()
