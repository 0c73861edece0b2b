import copy

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal
from surprise import PredictionImpossible
from surprise.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_validate

import cf_lrmc
from cf_lrmc import ALS, DataError, DataWarning, LMaFit, Ratings
from tests.helpers import dataset, split, stars, trainset

TRAIN, TEST = split(stars())


def predictions(algo):
    return algo.predict_many(TEST.user, TEST.item)


def test_cross_validation_gives_the_same_in_worker_processes():
    folds = KFold(3, random_state=0)
    here, there = (cross_validate(LMaFit(), dataset(TRAIN), cv=folds, n_jobs=n) for n in (1, 2))
    assert_allclose(here["test_rmse"], there["test_rmse"])


def test_searches_take_numpy_values_and_refit():
    grid = GridSearchCV(ALS, {"rank": np.array([1, 2])}, cv=KFold(2, 0), refit=True, n_jobs=2)
    grid.fit(dataset(TRAIN))
    assert grid.best_params["rmse"] == {"rank": 2}
    assert 1 <= grid.predict("u1", "i1").est <= 5
    search = RandomizedSearchCV(ALS, {"reg": scipy.stats.uniform(0.5, 1)}, n_iter=2, cv=2, n_jobs=2)
    search.fit(dataset(TRAIN))
    assert len(set(search.cv_results["mean_test_rmse"])) == 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"rank": 0}, "rank must be a whole number of at least 1 or None, not 0"),
        ({"rank": 2.5}, "whole number"),
        ({"rank": True}, "whole number"),
        ({"reg": float("nan")}, "reg must be a finite number of at least 0"),
        ({"rounding": "up"}, "one of 'none', 'integer', 'nearest'"),
        ({"biased": "no"}, "True or False"),
        ({"callback": 3}, "Callable"),
    ],
)
def test_invalid_parameters_name_the_cause(parameters, message):
    with pytest.raises(ValueError, match=message):
        ALS(**parameters)


def test_use_before_fit_says_so():
    for use in (lambda a: a.predict(1, 1), lambda a: a.pu, lambda a: a.history_):
        with pytest.raises(AttributeError, match="not fitted yet"):
            use(ALS())


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_rating_is_named_and_the_old_model_kept(value):
    algo, first = ALS().fit(trainset(TRAIN)), TRAIN.iloc[0]
    before = predictions(algo)
    with pytest.raises(DataError, match=f"user '{first.user}', item '{first['item']}' has {value}"):
        algo.fit(trainset(TRAIN.assign(rating=np.r_[value, TRAIN.rating[1:]])))
    assert_array_equal(predictions(algo), before)


def test_wrong_or_empty_input():
    with pytest.raises(DataError, match="empty"):
        ALS().fit(trainset(TRAIN[:0]))
    with pytest.raises(TypeError, match="build_full_trainset"):
        ALS().fit(dataset(TRAIN))
    with pytest.raises(ValueError, match="2 users and 1 items"):
        ALS().fit(trainset(TRAIN)).predict_many(["u1", "u2"], ["i1"])


def test_repeats_in_a_trainset_keep_the_last():
    with pytest.warns(DataWarning, match="Dropped 50"):
        algo = ALS().fit(trainset(pd.concat([TRAIN[:50].assign(rating=5.0), TRAIN])))
    assert_allclose(predictions(algo), predictions(ALS().fit(trainset(TRAIN))), atol=1e-4)
    assert algo.trainset.global_mean == pytest.approx(TRAIN.rating.mean())


def test_the_trainset_is_kept_and_left_alone():
    given = trainset(TRAIN)
    before = copy.deepcopy((given.ur, given.ir))
    algo = ALS().fit(given)
    algo.predict("new", "new")
    assert algo.trainset is given
    assert (given.ur, given.ir) == before


def test_fitting_ratings_builds_surprises_lists_only_on_demand():
    found, expected = ALS().fit(Ratings.from_frame(TRAIN)).trainset, trainset(TRAIN)
    assert found.knows_user(found.to_inner_uid("u1"))
    assert not found.knows_item("UKN__x")
    assert found.global_mean == pytest.approx(expected.global_mean)
    assert "ur" not in vars(found)
    assert found.build_testset() == expected.build_testset()
    assert found.ir == expected.ir


def test_rounding():
    halves = trainset(TRAIN.assign(rating=TRAIN.rating / 2), (0.5, 2.5))
    plain = predictions(ALS().fit(halves))
    assert_array_equal(predictions(ALS(rounding="nearest").fit(halves)), np.round(plain * 2) / 2)
    assert set(predictions(ALS(rounding="integer").fit(halves))) == {1, 2}


def test_a_continuous_scale_has_no_nearest_level(rng):
    with pytest.raises(ValueError, match='Use rounding="integer"'):
        ALS(rounding="nearest").fit(trainset(TRAIN.assign(rating=rng.uniform(1, 5, len(TRAIN)))))


@pytest.mark.parametrize("cls", [ALS, LMaFit])
def test_without_biases(cls):
    algo = cls(biased=False).fit(trainset(TRAIN))
    assert not algo.bu.any()
    assert not algo.bi.any()
    assert algo.pu.any()


def test_neighbours_are_users_unless_told_otherwise():
    twins = TRAIN[TRAIN.user == "u1"].assign(user="twin")
    frame = pd.concat([TRAIN, twins])
    frame = pd.concat([frame, frame[frame.item == "i1"].assign(item="twin")])
    algo = ALS().fit(trainset(frame))
    ids = algo.trainset
    assert algo.get_neighbors(ids.to_inner_uid("u1"), 3)[0] == ids.to_inner_uid("twin")
    algo.sim_options["user_based"] = False
    assert algo.get_neighbors(ids.to_inner_iid("i1"), 1) == [ids.to_inner_iid("twin")]
    assert len(algo.get_neighbors(0, 1000)) == ids.n_items - 1


@pytest.mark.parametrize("rank", [None, 2, 6])
def test_a_warm_start_is_aligned_by_raw_id(rank):
    older = ALS(rank=4, max_iter=50).fit(trainset(TRAIN[TRAIN.user != "u1"]))
    newer, settled = trainset(TRAIN[::-1]), predictions(ALS(max_iter=50).fit(trainset(TRAIN)))
    warm, cold = (
        ALS(rank=rank, max_iter=1).fit(newer, warm_start=older),
        ALS(rank=rank, max_iter=1).fit(newer),
    )
    assert warm.pu.shape == (40, rank or 4)
    assert np.std(predictions(warm) - settled) < 0.5 * np.std(predictions(cold) - settled)
    assert_array_equal(predictions(warm.fit(newer)), predictions(cold))
    with pytest.raises(ValueError, match="Only ALS"):
        LMaFit().fit(newer, warm_start=older)


def test_seeds():
    states = 0, 1, np.random.RandomState(5), np.random.RandomState(5)
    a, b, c, d = (cf_lrmc.ASD(random_state=state).fit(trainset(TRAIN)).pu for state in states)
    assert not np.array_equal(a, b)
    assert_array_equal(c, d)


def test_no_seed_follows_numpys_global_one():
    def factors(seed):
        np.random.seed(seed)  # noqa: NPY002
        return cf_lrmc.ASD(random_state=None).fit(trainset(TRAIN)).pu

    assert_array_equal(factors(1), factors(1))
    assert not np.array_equal(factors(1), factors(2))


class Cautious(ALS):
    def __init__(self, level):
        super().__init__(rank=2)
        self.level = level

    def fit(self, trainset):
        self.busiest = max(map(len, trainset.ur.values()))
        return super().fit(trainset)

    def estimate(self, u, i):
        if not self.trainset.knows_user(u):
            raise PredictionImpossible("who?")
        return self.level


def test_a_subclass_estimates_for_itself_everywhere():
    algo = Cautious(2.0).fit(trainset(TRAIN))
    known, unknown = algo.test([("u1", "i1", 3), ("new", "i1", 3)])
    assert (known.est, unknown.details["reason"]) == (2, "who?")
    assert set(predictions(algo)) == {2}
    found = cf_lrmc.compare([Cautious(2.0)], TRAIN, folds=2)
    assert found.mae[0] == pytest.approx(abs(TRAIN.rating - 2).mean(), abs=1e-3)
    with pytest.warns(DataWarning, match="not its own estimate"):
        algo.to_recommender()


def test_a_subclass_predicts_for_itself_everywhere():
    class Shifted(ALS):
        def predict(self, *arguments, **options):
            found = super().predict(*arguments, **options)
            return found._replace(est=found.est + 10)

    algo = Shifted().fit(trainset(TRAIN))
    assert min(algo.test([("u1", "i1", 3)])[0].est, *predictions(algo)) >= 11


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("n_factors", "rank="),
        ("n_epochs", "max_iter="),
        ("reg_all", "reg="),
        ("lr_all", "Leave out"),
        ("rnak", "mean rank="),
    ],
)
def test_a_foreign_keyword_is_answered_with_ours(keyword, advice):
    with pytest.raises(TypeError, match=advice):
        ALS(**{keyword: 5})
