import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cf_lrmc
from cf_lrmc.core.partial_svd import leading_svd
from cf_lrmc.core.rank import coherence, degrees_of_freedom
from tests.helpers import observations, stars, synthetic


@pytest.mark.parametrize(("shape", "freedom"), [((2, 2), 3), ((4, 4), 7)])
def test_the_surveys_degrees_of_freedom(shape, freedom):
    assert degrees_of_freedom(shape, 1) == freedom


@pytest.mark.parametrize(
    ("matrix", "value", "mu"),
    [([[3, 2, 1], [0] * 3, [0] * 3], 3.7417, 3), ([[2, 1, 0]] * 3, 3.8730, 1)],
)
def test_the_surveys_coherence_examples(rng, matrix, value, mu):
    """It misprints the first singular value, the root of 14, as 3.8417."""
    u, s, _ = leading_svd(observations(np.array(matrix, float)), 1, rng)
    assert (s[0], coherence(u)) == pytest.approx((value, mu), abs=1e-4)


def test_planted_tastes_are_counted_and_noise_is_not(rng):
    ratings = synthetic()
    assert cf_lrmc.diagnose(ratings).suggested_rank == 5
    shuffled = ratings.to_frame().assign(rating=lambda frame: rng.permutation(frame.rating))
    assert "No taste" in str(cf_lrmc.diagnose(cf_lrmc.load(shuffled)))


def test_many_faint_tastes_count_too():
    assert cf_lrmc.diagnose(cf_lrmc.load("ml-small")).suggested_rank >= 10


def test_the_command_counts_islands_and_short_rows(cli):
    island = pd.DataFrame({"user": "x", "item": ["y", "z"], "rating": 3})
    pd.concat([stars(), island]).to_csv("a.csv", index=False)
    status, out, err = cli("diagnose", "a.csv", "--rank", "3", "--json", "--plot", "a.png")
    found = json.loads(out)
    assert (status, found["components"], found["degrees_of_freedom"]) == (0, 2, 3 * (41 + 32 - 3))
    assert (found["users_below_rank"], found["items_below_rank"]) == (1, 2)
    assert any("2 groups" in line for line in found["advice"])
    assert "rating: column 'rating'" in err
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
