"""Learning how items relate: neighbours, what follows what, singular vectors and trends."""

import numpy as np

from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.kernels.cooccurrence import Sequences, strongest_companions
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.tall import gram, times
from cf_lrmc.models.histories import Histories, Opinions
from cf_lrmc.models.reranker import TRENDS, Horizon, ItemRelations

_LINKS = 128
# Two items count as had together within this many steps, which bounds the work for a heavy user.
_TOGETHER = 256
# Imagined users of each item, so that one chance pair of rare items makes no strong link.
_DOUBT = 3
_SPECTRUM_RANK, _SEQUENCE_RANK, _PASSES = 256, 128, 4


def learn_relations(
    histories: Histories, opinions: Opinions, horizon: Horizon, rng: np.random.Generator
) -> ItemRelations:
    weights = histories.matrix(np.sqrt(np.maximum(opinions.strengths, 0)))
    users, items = (np.maximum(side.row_sums(), 1) for side in (weights, weights.T))
    links = _links(weights, users, items, horizon)
    vectors = _right_vectors(weights.scaled(users**-0.5, items**-0.5), _SPECTRUM_RANK, rng)
    spaces = {"spectrum": vectors * np.sqrt(items / items.mean())[:, None]}
    if "soon" in links:
        after = _right_vectors(links["soon"], _SEQUENCE_RANK, rng)
        spaces |= {"before": links["soon"] @ after, "after": after}
    priors = _priors(histories, opinions, weights, horizon) | {
        "popularity": np.log(items / items.mean()),
        # How much of an item's audience its links explain, and how busy that audience is.
        "cohesion": np.log(links["audience"].row_sums() + 1e-3),
        "activity": (weights.T @ np.log(users)[:, None])[:, 0] / items,
    }
    return ItemRelations(
        {
            name: Observations(Pattern(*each.csr[:2], each.shape), each.values)
            for name, each in links.items()
        },
        {name: padded(space, np.float32) for name, space in spaces.items()},
        {name: prior.astype(np.float32) for name, prior in priors.items()},
    )


def _links(
    weights: Observations, users: Floats, items: Floats, horizon: Horizon
) -> dict[str, Observations]:
    """Counts of pairs, discounted for busy users and for popular items on either side."""
    sequences, trust = Sequences.of(*weights.csr, len(items)), (items + _DOUBT) ** -0.5

    def link(
        window: Floats, by_user: Floats, source: Floats, target: Floats, count: int
    ) -> Observations:
        found, sums = strongest_companions(
            sequences, window, by_user, target, min(count, len(items))
        )
        kept = found >= 0
        pattern = Pattern(np.append(0, kept.sum(axis=1).cumsum()), found[kept], (len(items),) * 2)
        return Observations(pattern, (sums * source[:, None])[kept].astype(np.float32))

    together = np.ones(2 * _TOGETHER + 1)
    links = {
        "audience": link(together, 1 / users, items**-0.85, items**-0.15, 2 * _LINKS),
        "neighbours": link(together, users**-0.5, trust, trust**1.2, _LINKS),
    }
    if horizon != "any":
        ahead, alike = np.arange(12, -13, -1), np.ones_like(users)  # histories are newest first
        for name, window, count in (
            ("next", 0.6**ahead * (ahead > 0) * (ahead <= 3), _LINKS // 2),
            ("soon", 0.85**ahead * (ahead > 0), _LINKS),
            ("around", 0.8 ** abs(ahead), _LINKS),
        ):
            links[name] = link(window, alike, trust, trust, count)
    return links


def _right_vectors(matrix: Observations, rank: int, rng: np.random.Generator) -> Floats:
    """The leading right singular vectors, roughly, by subspace iteration on all threads."""
    rank = min(rank, max(min(matrix.shape) // 2, 1))
    basis = rng.random((matrix.shape[1], rank), np.float32) - np.float32(0.5)
    for _ in range(_PASSES):
        basis = padded(matrix.T @ (matrix @ basis), np.float32)
        powers, axes = (each[..., ::-1] for each in np.linalg.eigh(gram(basis)))
        is_real = powers > 1e-6 * powers[0] + 1e-30
        basis = times(basis, axes * is_real / np.sqrt(np.where(is_real, powers, 1)))[:, :rank]
    return basis


def _priors(
    histories: Histories, opinions: Opinions, weights: Observations, horizon: Horizon
) -> dict[str, Floats]:
    def by_item(values: Floats | None) -> Floats:
        return np.bincount(histories.pattern.indices, values, histories.pattern.shape[1]).astype(
            np.float64
        )

    usual = opinions.likes.mean() if len(opinions.likes) else 0
    priors: dict[str, Floats] = {
        "liking": (by_item(opinions.likes) + _DOUBT * usual) / (by_item(None) + _DOUBT)
    }
    for name, span in TRENDS.items() if horizon != "any" else ():
        counts = by_item(weights.values * np.exp(-histories.ages / span)) + 0.3
        priors[name] = np.log(counts / counts.mean())
    return priors
