import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cf_lrmc
from cf_lrmc import BayesianMF
from tests.helpers import ROOT, first_fold, rmse, stars, trainset, triples

TRAIN, _TEST = first_fold(cf_lrmc.load("ml-small"))
TEST = _TEST.to_frame()[["user", "item", "rating"]]


@pytest.fixture(scope="module")
def algo():
    return BayesianMF(rank=7, max_iter=100).fit(TRAIN)


def test_it_beats_als_on_movielens(algo):
    assert rmse(algo, TEST) < rmse(cf_lrmc.ALS().fit(TRAIN), TEST) - 0.01


def test_the_standard_deviation_covers_as_it_should(algo):
    found = algo.test(triples(TEST))
    errors, spreads = np.array([(p.r_ui - p.est, p.details["std"]) for p in found]).T
    for part in np.array_split(np.argsort(spreads), 3):
        assert np.mean(abs(errors[part]) < 1.96 * spreads[part]) == pytest.approx(0.95, abs=0.02)
    assert spreads.max() > 2 * spreads.min()


def test_each_levels_probability_is_calibrated(algo):
    chances = algo.predict_proba(TEST.user, TEST.item)
    assert list(chances) == [level / 2 for level in range(1, 11)]
    assert_allclose(chances.sum(axis=1), 1)
    for level, chance in chances.items():
        for part in np.array_split(np.argsort(chance.to_numpy()), 5):
            share = np.mean(TEST.rating.to_numpy()[part] == level)
            assert share == pytest.approx(chance.to_numpy()[part].mean(), abs=0.04)


def test_the_mode_hits_more_often_and_survives_storing(algo):
    mode, nearest = (pickle.loads(pickle.dumps(algo)) for _ in range(2))
    mode.rounding, nearest.rounding = "mode", "nearest"
    found = mode.predict_many(TEST.user, TEST.item)
    assert_array_equal(found, algo.predict_proba(TEST.user, TEST.item).idxmax(axis=1))
    assert mode.predict(*triples(TEST)[0]).est == found[0]
    assert (
        np.mean(found == TEST.rating)
        > np.mean(nearest.predict_many(TEST.user, TEST.item) == TEST.rating) + 0.03
    )

    mode.to_recommender().save("model.lrmc")
    loaded = cf_lrmc.Recommender.load("model.lrmc")
    assert_array_equal(loaded.predict(TEST.user, TEST.item), found)
    assert set(loaded.recommend_for({1: 5, 2: 3}).rating) <= set(TEST.rating)


def test_a_stored_posterior_opens_whole():
    expected, algo = pickle.loads((ROOT / "tests/stored/plugin-1-bayesian-mf.pickle").read_bytes())
    assert_allclose(algo.predict_proba(["u1"], ["i1"]), expected[:1])


def test_unknown_ids_get_ordinary_ratings_wherever_the_factors_are_centred(algo):
    """Stored models have factors whose mean is far from zero."""
    state, shift = algo.__getstate__(), np.full(algo.qi.shape[1], 0.3)
    state["model"] |= {"qi": algo.qi + shift, "bu": algo.bu - algo.pu @ shift}
    state["model"]["bi"] = algo.bi - state["model"]["qi"] @ shift
    state["model"]["pu"] = algo.pu + shift
    moved = BayesianMF.__new__(BayesianMF)
    moved.__setstate__(state)
    moved.to_recommender().save("model.lrmc")
    loaded, new = cf_lrmc.Recommender.load("model.lrmc"), ["new"] * len(TEST)
    for predict in (algo.predict_many, moved.predict_many, loaded.predict):
        for pairs in ((TEST.user, new), (new, TEST.item)):
            errors = predict(*pairs) - TEST.rating
            assert abs(errors.mean()) < 0.03
            assert errors.std() < 0.96 * TEST.rating.std()
    listed = loaded.recommend("new", by="rating")
    assert_allclose(listed.score.clip(0.5, 5), loaded.predict(new[:10], listed.item), atol=1e-4)


def test_a_continuous_scale_has_no_levels(rng):
    smooth = trainset(stars().assign(rating=lambda frame: rng.uniform(1, 5, len(frame))))
    with pytest.raises(ValueError, match="predict_proba needs levels"):
        BayesianMF(max_iter=5).fit(smooth).predict_proba(["u1"], ["i1"])
    with pytest.raises(ValueError, match='"mode" needs levels'):
        BayesianMF(rounding="mode").fit(smooth)
    with pytest.raises(ValueError, match="rounding must be"):
        cf_lrmc.ALS(rounding="mode")


def test_a_fit_stopped_in_its_burn_in_is_usable():
    algo = BayesianMF(callback=lambda step: True, biased=False).fit(trainset(stars()))
    assert_allclose(algo.predict_proba(["u1"], ["i1"]).sum(axis=1), 1)
    assert not algo.bu.any()
