import sys

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from torch_geometric.nn import ChebConv

import cf_lrmc
from cf_lrmc import GraphCNN
from cf_lrmc.core.partial_svd import spectral_start
from cf_lrmc.graph import graphs
from cf_lrmc.graph.network import ChebyshevConv, adjacency_tensor
from cf_lrmc.graph.training import Trainer
from tests.helpers import first_fold, observations, planted, python, rmse, stars, trainset

GAPPY = planted((14, 11), 3, 0.5)[1]
DATA, CPU = observations(GAPPY), torch.device("cpu")


def laplacian(graph):
    weights = graph.toarray()
    scale = np.where(weights.any(1), weights.sum(1), 1) ** -0.5
    return np.eye(len(weights)) - scale[:, None] * weights * scale


@pytest.mark.parametrize(("neighbors", "threshold"), [(3, 0), (20, 0.5), (0, 0)])
def test_the_graph_is_the_surveys(rng, neighbors, threshold):
    units = np.nan_to_num(GAPPY) / np.sqrt(np.nansum(GAPPY**2, axis=1))[:, None]
    strengths = abs(units @ units.T) * (1 - np.eye(14))
    picked = ((-strengths).argsort().argsort() < neighbors) & (strengths > threshold)
    found = graphs.correlation_graph(DATA, neighbors, threshold, rng)
    assert_array_equal(found.toarray(), picked | picked.T)


def test_popular_columns_are_sampled_and_still_find_like_rows(rng, monkeypatch):
    monkeypatch.setattr(graphs, "MOST_COMPARED", 20)
    kinds = np.arange(200) % 2
    data = observations(
        np.where(kinds[:, None] == np.arange(60) % 2, 1 + rng.random((200, 60)), np.nan)
    )
    a, b = graphs.correlation_graph(data, 5, 0, rng).nonzero()
    assert len(set(a)) == 200
    assert_array_equal(kinds[a], kinds[b])


def test_the_convolution_is_the_surveys_filter_in_the_laplacians_eigenvectors(rng):
    graph = graphs.from_edges(*rng.integers(8, size=(2, 12)), rng.random(12), 9)  # 8 is isolated
    x, weights = rng.standard_normal((9, 2)), rng.standard_normal((4, 3, 2))
    layer = ChebyshevConv(2, 3, terms=4).to_empty(device="cpu").double()
    layer.load_state_dict(
        {"mix.weight": torch.tensor(np.hstack(weights)), "mix.bias": torch.zeros(3)}
    )
    found = layer(torch.tensor(x), adjacency_tensor(graph, torch.float64, CPU)).detach()

    frequencies, q = np.linalg.eigh(laplacian(graph))
    responses = np.polynomial.chebyshev.chebval(frequencies - 1, weights)
    assert_allclose(found, q @ np.einsum("oif,fi->fo", responses, q.T @ x), atol=1e-12)

    theirs, edges = ChebConv(2, 3, K=4, bias=False).double(), graph.tocoo()
    theirs.load_state_dict({f"lins.{k}.weight": torch.tensor(w) for k, w in enumerate(weights)})
    arguments = map(torch.tensor, (x, np.array(edges.coords, np.int64), edges.data))
    assert_allclose(found, theirs(*arguments, lambda_max=2.0).detach(), atol=1e-12)


def test_the_gradient_is_that_of_the_loss(rng):
    both = [graphs.correlation_graph(side, 3, 0, rng) for side in (DATA, DATA.T)]
    ridges = [rng.random(n) for n in DATA.shape]
    trainer = Trainer(DATA, spectral_start(DATA, 2, rng).matrix(), both, ridges, 0.7, "cpu", 0)

    def loss():
        factors = [side().detach().numpy() for side in trainer.sides]
        penalties = (0.7 * laplacian(g) + np.diag(r) for g, r in zip(both, ridges, strict=True))
        total = sum(np.trace(f.T @ p @ f) for f, p in zip(factors, penalties, strict=True))
        return total + np.nansum((GAPPY - factors[0] @ factors[1].T) ** 2)

    trainer.backpropagate()
    for weights in (each for side in trainer.sides for each in side.parameters()):
        direction = torch.tensor(rng.standard_normal(weights.shape))
        weights.data += 1e-6 * direction
        ahead = loss()
        weights.data -= 2e-6 * direction
        assert (ahead - loss()) / 2e-6 == pytest.approx(
            float((weights.grad * direction).sum()), rel=1e-3
        )
        weights.data += 1e-6 * direction


def test_the_graphs_earn_their_keep_on_movielens():
    train, test = first_fold(cf_lrmc.load("ml-small"))
    test = test.to_frame()[["user", "item", "rating"]]
    brief = {"max_iter": 30, "early_stopping": False}
    assert (
        rmse(GraphCNN(**brief).fit(train), test)
        < rmse(GraphCNN(neighbors=0, **brief).fit(train), test) - 0.005
    )


def test_a_given_graph_pulls_friends_together():
    frame = pd.concat([stars(), pd.DataFrame({"user": ["quiet"], "item": "i1", "rating": 3})])
    edges = pd.DataFrame([("quiet", "u1"), ("u1", "stranger")])
    algo = GraphCNN(user_graph=edges, early_stopping=False).fit(trainset(frame))
    quiet, friend = map(algo.trainset.to_inner_uid, ("quiet", "u1"))
    assert algo.get_neighbors(quiet, 1) == [friend]
    with pytest.warns(cf_lrmc.DataWarning, match="No edge of item_graph"):
        GraphCNN(item_graph=[(1, 2, 0.5)], max_iter=1).fit(trainset(frame))
    with pytest.raises(ValueError, match="An edge is"):
        GraphCNN(user_graph=[("a", "b", -1)])


def test_torchs_global_state_is_left_alone():
    def state():
        return torch.get_rng_state().tolist(), torch.get_num_threads(), torch.is_grad_enabled()

    with torch.no_grad():
        before = state()
        GraphCNN(max_iter=2, n_threads=3).fit(trainset(stars()))
        assert state() == before


def test_a_saved_model_opens_without_torch():
    GraphCNN(max_iter=2).fit(trainset(stars())).to_recommender().save("model.lrmc")
    code = "import sys; sys.modules['torch'] = None; import cf_lrmc; "
    assert (
        python(code + "print(len(cf_lrmc.Recommender.load('model.lrmc').recommend('u1')))") == "10"
    )


def test_what_is_missing_is_named(monkeypatch):
    with pytest.raises(ValueError, match="device='abacus'"):
        GraphCNN(device="abacus").fit(trainset(stars()))
    monkeypatch.setitem(sys.modules, "torch_geometric", None)
    with pytest.raises(ImportError, match="`graph` extra"):
        GraphCNN().fit(trainset(stars()))
