"""A made-up catalogue in which genres and age groups decide both choices and ratings."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

USERS, ITEMS, GENRES = 300, 250, 5


@pytest.fixture(scope="session")
def shop():
    """Every fifth user and item is new: `train` has none of their ratings."""
    rng = np.random.default_rng(0)
    likes, genres = rng.integers(GENRES, size=USERS), rng.integers(GENRES, size=ITEMS)
    matches = likes[:, None] == genres
    rows, columns = np.nonzero(rng.random(matches.shape) < np.where(matches, 0.45, 0.04))
    stars = 2 + 1.2 * matches[rows, columns] + 0.3 * genres[columns] + rng.normal(0, 0.4, len(rows))
    every = pd.DataFrame({"user": rows, "item": columns, "rating": stars.round().clip(1, 5)})
    is_new_user, is_new_item = every.user % 5 == 0, every.item % 5 == 0
    return SimpleNamespace(
        items=pd.DataFrame({"item": range(ITEMS), "genre": [f"g{n}" for n in genres]}),
        users=pd.DataFrame({"user": range(USERS), "group": [f"a{n}" for n in likes]}),
        every=every,
        train=every[~is_new_user & ~is_new_item],
        new_items=every[~is_new_user & is_new_item],
        new_users=every[is_new_user & ~is_new_item],
        likes=likes,
        genres=genres,
    )
