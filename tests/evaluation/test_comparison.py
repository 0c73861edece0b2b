import sys

import numpy as np
import pytest
import surprise
from numpy.testing import assert_allclose
from surprise.model_selection import KFold

import cf_lrmc
from cf_lrmc.data.interactions import table_of
from cf_lrmc.data.synthetic import synthetic_ratings
from cf_lrmc.data.trainsets import to_trainset
from cf_lrmc.evaluation import comparison
from cf_lrmc.evaluation.algorithms import SURPRISE, build
from cf_lrmc.evaluation.splits import ByTime, Given, KFolds
from cf_lrmc.evaluation.top_k import Popularity, score_lists
from tests.helpers import python, stars

RATINGS = table_of(cf_lrmc.load(stars()))


@pytest.mark.parametrize("name", ["als", "lmafit", *SURPRISE])
def test_scores_equal_those_of_surprises_own_cross_validation(name):
    algos = build([name], [], seed=3)
    (result,) = comparison.cross_validate(algos, KFolds(RATINGS, 4, seed=3))
    theirs = surprise.model_selection.cross_validate(
        algos[name], cf_lrmc.Ratings(RATINGS).to_surprise(), cv=KFold(4, random_state=3)
    )
    assert_allclose([fold["rmse"] for fold in result.folds], theirs["test_rmse"], rtol=1e-6)
    assert result.summary()["mae_std"] == pytest.approx(theirs["test_mae"].std(), rel=1e-4)


def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("cf_lrmc.kernels")]
    kernels = [each for module in modules for each in vars(module).values()]
    return sum(len(each.signatures) for each in kernels if hasattr(each, "signatures"))


def count_late_compilations():
    late = 0
    train, test = next(iter(KFolds(synthetic_ratings(60, 40, 1500), 5, 0)))
    for cls in cf_lrmc.algorithms().values():
        comparison._compile(algo := cls(max_iter=8))
        before = compiled()
        comparison._score(algo, train, test)
        late += compiled() - before
    return late


def test_nothing_is_compiled_while_the_clock_runs(pytestconfig):
    code = f"from {__name__} import *; print(count_late_compilations(), compiled() > 5)"
    assert python(code, cwd=pytestconfig.rootpath) == "0 True"


def test_a_setting_for_one_algorithm_wins():
    settings = ["als.rank=4", "rank=2", "rounding=nearest", "n_factors=7", "asd.scaled=true"]
    als, asd, svd = build(["als", "asd", "surprise-svd"], settings, seed=9).values()
    assert (als.rank, asd.rank, asd.scaled, asd.rounding) == (4, 2, True, "nearest")
    assert (svd.n_factors, svd.random_state, als.random_state) == (7, 9, 9)


@pytest.mark.parametrize("name", ["surprise-svd", "surprise-svdpp", "surprise-nmf", "popularity"])
def test_list_scores_equal_a_plain_computation(name):
    train, test = next(iter(KFolds(RATINGS, 3, 0)))
    known, held = train.to_frame("rating"), test.to_frame("rating").query("rating >= 4")
    items = list(known.item.unique())
    algo = (
        Popularity() if name == "popularity" else build([name], [], 0)[name].fit(to_trainset(train))
    )

    def score(user, item):
        return (
            (known.item == item).sum()
            if name == "popularity"
            else algo.predict(user, item, clip=False).est
        )

    rows, listed = [], set()
    for user, liked in held.groupby("user").item:
        unseen = [item for item in items if item not in set(known.item[known.user == user])]
        top = sorted(unseen, key=lambda item: -score(user, item))[:5]
        hits, discounts = np.isin(top, liked), 1 / np.log2(np.arange(2, 7))
        rows.append(
            [hits @ discounts / discounts[: len(liked)].sum(), hits.mean(), hits.sum() / len(liked)]
        )
        listed.update(top)
    expected = [*np.mean(rows, axis=0), len(listed) / len(items)]
    assert_allclose(list(score_lists(algo, train, test, 5).values()), expected)


def test_a_time_split_trains_only_on_the_past():
    frame = stars().assign(timestamp=lambda f: np.arange(len(f))[::-1] // 7)
    ((train, test),) = ByTime(table_of(cf_lrmc.load(frame)), 0.25)
    assert train.to_frame("rating").timestamp.max() < test.to_frame("rating").timestamp.min()
    assert len(test) == pytest.approx(len(frame) / 4, abs=7)


def test_test_pairs_that_were_trained_on_are_pointed_out():
    with pytest.warns(cf_lrmc.DataWarning, match="10 of the test pairs"):
        Given(RATINGS, table_of(cf_lrmc.load(stars()[:10])), "test")
