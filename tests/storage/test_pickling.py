import io
import pickle

import pytest
import surprise

import cf_lrmc
from cf_lrmc.storage import pickling
from tests.helpers import ROOT, stars, trainset


def test_every_stored_version_opens_whole():
    """Each file is `surprise.dump` of a few predictions and the plugin that made them."""
    for version in range(1, pickling.VERSION + 1):
        predictions, algo = surprise.dump.load(ROOT / f"tests/stored/plugin-{version}.pickle")
        found = algo.test([prediction[:3] for prediction in predictions])
        assert [p.est for p in found] == pytest.approx([p.est for p in predictions])
        assert (type(algo), algo.rank, algo.adapt_rank) == (cf_lrmc.LMaFit, 2, "none")
        assert algo.trainset.n_ratings == len(stars(12, 10))
        assert len(algo.history_)
        assert algo.fit(trainset(stars())).pu.shape == (40, 2)


def test_a_pickle_names_no_class_but_the_plugins():
    named = []

    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            named.append(f"{module}.{name}")
            return super().find_class(module, name)

    Watcher(io.BytesIO(pickle.dumps(cf_lrmc.ASD().fit(trainset(stars()))))).load()
    assert [name for name in named if not name.startswith("numpy")] == [
        "cf_lrmc.plugins.classes.ASD"
    ]


def test_a_newer_version_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pickling, "VERSION", 99)
        stored = pickle.dumps(cf_lrmc.ALS())
    with pytest.raises(ValueError, match="Upgrade cf-lrmc"):
        pickle.loads(stored)


def test_a_lambda_callback_does_not_cost_the_model():
    algo = cf_lrmc.ALS(callback=lambda step: None).fit(trainset(stars()))
    with pytest.warns(cf_lrmc.DataWarning, match="without it"):
        assert pickle.loads(pickle.dumps(algo)).predict("u1", "i1") == algo.predict("u1", "i1")
    assert algo.callback


def test_a_stored_model_of_events_opens_whole():
    scores, algo = pickle.loads((ROOT / "tests/stored/plugin-2-implicit-als.pickle").read_bytes())
    assert list(algo.to_recommender(rerank=False).recommend(1).score) == pytest.approx(scores)
