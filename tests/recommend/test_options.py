"""Filters, fresh feedback, reasons and diversity, for every kind of model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cf_lrmc
from tests.helpers import ROOT, clubs, lists_of, shop, stars

FRAME = stars()


@pytest.fixture(scope="module")
def models():
    rated = cf_lrmc.ALS().fit(cf_lrmc.load(FRAME).with_features(items=shop()))
    logged = cf_lrmc.load_events(FRAME[["user", "item"]]).with_features(items=shop())
    return {
        "reranked": (rated.to_recommender(), "relevance"),
        "factors": (rated.to_recommender(rerank=False), "relevance"),
        "rating": (rated.to_recommender(), "rating"),
        "events": (cf_lrmc.ImplicitALS(rank=4).fit(logged).to_recommender(), "relevance"),
    }


@pytest.fixture(params=["reranked", "factors", "rating", "events"])
def model(request, models):
    return models[request.param]


@pytest.fixture(scope="module")
def wide():
    """Far more items than a user has candidates."""
    log = clubs(items=900, each=30)
    table = pd.DataFrame({"item": log.item.unique()}).assign(club=lambda t: t.item % 3)
    events = cf_lrmc.load_events(log).with_features(items=table)
    return cf_lrmc.ImplicitALS(rank=4, reg=10, alpha=5).fit(events).to_recommender()


def test_a_filter_only_removes_items(model):
    rec, by = model
    whole = rec.recommend("u1", 30, by)
    wanted = shop().query("colour != 'red' and price <= 20").item
    expected = whole[whole.item.isin(wanted)].reset_index(drop=True)
    assert 0 < len(expected) < len(whole)
    for where in (
        {"colour": ["green", "blue"], "price": {"max": 20}},
        ["colour=green", "price=..20", "colour=blue"],
    ):
        assert rec.recommend("u1", 30, by, where=where).equals(expected)
        assert list(rec.recommend_all(30, ["u1"], by, where=where).item) == list(expected.item)


def test_a_filter_reaches_beyond_the_candidates(wide):
    found = wide.recommend(0, 100, where={"club": 1})
    assert list(found.item % 3) == [1] * 100


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": {"size": 1}}, "no feature 'size'.*'colour', 'price'"),
        ({"where": ["red"]}, "names a column and a value"),
        ({"where": 7}, "names a column and a value"),
        ({"diversity": 1.5}, "from 0 to 1"),
        ({"diversity": np.nan}, "from 0 to 1"),
        ({"recent": ["i1"]}, "needs ratings"),
        ({"recent": {"i1": 9}}, "from 1 to 5"),
    ],
)
def test_bad_options(models, options, cause):
    with pytest.raises(ValueError, match=cause):
        models["reranked"][0].recommend("u1", **options)


def test_recent_items_join_the_history(model):
    rec, by = model
    before = rec.recommend("u1", 30, by)
    recent = {before.item[0]: 5, before.item[1]: 1}
    after = rec.recommend("u1", 30, by, recent=recent | {"new": 3})
    assert set(after.item) == set(before.item[2:])
    assert after.attrs["unknown_items"] == ["new"]
    assert not np.allclose(after.score, before.score[2:])
    assert rec.recommend("u1", 30, by, recent={}).equals(before)
    assert rec.recommend("nobody", 5, by, recent=recent).equals(rec.recommend_for(recent, 5, by))


def test_recent_events_add_to_earlier_ones(models):
    rec, own = models["events"][0], list(FRAME.item[FRAME.user == "u1"])
    recent = [own[0], rec.recommend("u1").item[0], own[0]]
    joined, whole = rec.recommend("u1", recent=recent), rec.recommend_for(own + recent)
    assert_allclose(joined.score, whole.score, rtol=1e-4)


def test_a_rating_given_again_replaces_the_old_one(models):
    rec, (_, item, rating) = models["rating"][0], FRAME[FRAME.user == "u1"].iloc[0]
    same, other = (rec.recommend("u1", by="rating", recent={item: r}) for r in (rating, 1.5))
    assert_allclose(same.score, rec.recommend("u1", by="rating").score, atol=1e-5)
    assert not np.allclose(same.score, other.score)


def test_without_its_reason_an_item_scores_less(model):
    rec, by = model
    mine = {"i1": 5, "i2": 4, "i3": 5, "i4": 4, "i5": 5}
    found = rec.recommend_for(mine, 5, by, explain=True)
    assert found.drop(columns="because").equals(rec.recommend_for(mine, 5, by))
    assert found.because.map(len).between(1, 3).all()
    for row in found.itertuples():
        scores = [
            rec.recommend_for(rest, 1, by, candidates=[row.item]).score[0]
            for rest in ({k: v for k, v in mine.items() if k != gone} for gone in row.because)
        ]
        assert max(scores) < row.score


def test_reasons_are_picked_from_a_long_history():
    rec = lists_of(clubs(items=150, each=20), rerank=False)
    found = rec.recommend_for(list(range(0, 90, 3)) + list(range(1, 90, 3)), explain=True)
    assert np.mean([row.because[0] % 3 == row.item % 3 for row in found.itertuples()]) == 1


def test_everyones_lists_take_the_same_options(model):
    rec, by = model
    options = {"by": by, "diversity": 0.5, "explain": True, "include_seen": True}
    table = rec.recommend_all(4, ["u1", "nobody", "u2"], **options)
    for user, rows in table.groupby("user"):
        single = rec.recommend(user, 4, **options)
        assert rows[["item", "because"]].to_numpy().tolist() == (
            single[["item", "because"]].to_numpy().tolist()
        )
    assert not any(table.because[table.user == "nobody"])
    assert rec.recommend("u1", candidates=[], **options).empty


def test_diversity_mixes_a_list_and_keeps_its_scores(model):
    rec, by = model
    plain = rec.recommend("u1", 30, by).set_index("item").score
    mixed = rec.recommend("u1", 30, by, diversity=0.9).set_index("item").score
    assert mixed.sort_index().equals(plain.sort_index())
    assert mixed.index[0] == plain.index[0]
    assert list(mixed.index) != list(plain.index)
    assert list(rec.recommend("u1", 4, by, diversity=0.9).item) == list(mixed.index[:4])


def test_diversity_brings_in_a_users_other_taste():
    rec, mine = lists_of(clubs(), rerank=False), [0, 3, 6, 9, 12, 1, 4]
    assert set(rec.recommend_for(mine, 3).item % 3) == {0}
    assert {0, 1} <= set(rec.recommend_for(mine, 3, diversity=0.8).item % 3)


def test_items_like_several(models):
    rec = models["reranked"][0]
    each = [rec.similar_items(item, 30).set_index("item").score for item in ("i1", "i2")]
    both = rec.similar_items(["i1", "i2", "new"], 30, explain=True)
    assert_allclose(both.score, both.item.map((each[0] + each[1]) / 2), atol=1e-6)
    assert (len(both), both.attrs["unknown_items"]) == (28, ["new"])
    assert both.because[0][0] == ("i1" if each[0][both.item[0]] > each[1][both.item[0]] else "i2")
    red = rec.similar_items("i1", 30, where={"colour": "red"}, exclude=["i0"])
    assert set(red.item) == set(shop().query("colour == 'red'").item) - {"i0"}


def test_the_ids(models):
    rec = models["events"][0]
    assert (list(rec.users), list(rec.items)) == (
        list(FRAME.user.unique()),
        list(FRAME.item.unique()),
    )


@pytest.mark.parametrize("by", ["relevance", "rating"])
@pytest.mark.parametrize("name", ["als", "bayesian-mf"])
def test_a_file_of_format_1_takes_the_options_or_says_what_it_lacks(name, by):
    rec = cf_lrmc.Recommender.load(ROOT / f"tests/stored/model-1-{name}.lrmc")
    user = rec.users[0]
    unseen = list(rec.recommend(user, len(rec.items), by).item)
    found = rec.recommend(user, 99, by, recent={unseen[0]: 5}, diversity=0.3, explain=True)
    assert set(found.item) == set(unseen[1:])
    reasons = set(found.because.explode().dropna())
    assert reasons
    assert not reasons & set(unseen[1:])
    with pytest.raises(cf_lrmc.ParameterError, match="no item features"):
        rec.recommend(user, where={"colour": "red"})
