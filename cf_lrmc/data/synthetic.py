"""Made-up ratings that look like real ones."""

import numpy as np
import pandas as pd

from cf_lrmc.data.ratings import Ratings

_TASTES = 5


def synthetic_ratings(
    users: int = 1000, items: int = 1500, draws: int = 110_000, seed: int = 0
) -> Ratings:
    """One to five stars from biases, rank-five tastes and noise, with a few busy users and items.

    Pairs are drawn with replacement and kept once, so there are fewer ratings than `draws`.
    """
    rng = np.random.default_rng(seed)
    activity, popularity = rng.lognormal(0, 0.8, users), rng.lognormal(0, 1.1, items)
    pairs = rng.choice(users, draws, p=activity / activity.sum()) * items
    pairs += rng.choice(items, draws, p=popularity / popularity.sum())
    user, item = np.divmod(np.unique(pairs), items)

    stars = 3.5 + rng.normal(0, 0.35, users)[user] + rng.normal(0, 0.45, items)[item]
    for strength in np.linspace(0.4, 0.2, _TASTES):
        stars += strength * rng.standard_normal(users)[user] * rng.standard_normal(items)[item]
    stars = np.clip(np.round(stars + rng.normal(0, 0.65, len(stars))), 1, 5)
    frame = pd.DataFrame({"user": user + 1, "item": item + 1, "rating": stars})
    return Ratings.from_frame(frame, scale=(1, 5, 1))
