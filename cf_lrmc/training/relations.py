"""Learning how items relate: neighbours, what follows what, singular vectors and trends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cf_lrmc.core.observations import Observations, Pattern
from cf_lrmc.kernels.cooccurrence import Sequences, strongest_companions
from cf_lrmc.kernels.jit import Floats
from cf_lrmc.kernels.simd import padded
from cf_lrmc.kernels.tall import gram, times
from cf_lrmc.models.histories import Histories, Thresholds, find_opinions
from cf_lrmc.models.reranker import TRENDS, Horizon, ItemRelations

_LINKS = 128
# Two items count as had together within this many steps, which bounds the work for a heavy user.
_TOGETHER = 256
# Imagined users of each item, so that one chance pair of rare items makes no strong link.
_DOUBT = 3
_SPECTRUM_RANK, _SEQUENCE_RANK, _PASSES = 256, 128, 4


class LinkRule(NamedTuple):
    """Pairs of items are counted through a window, and then weighted by the first and second."""

    window: Floats
    by_user: Floats
    source: Floats
    target: Floats
    most: int  # links from one item

    def apply(self, sequences: Sequences) -> Observations:
        size = len(self.source)
        found, sums = strongest_companions(
            sequences, self.window, self.by_user, self.target, min(self.most, size)
        )
        kept = found >= 0
        pattern = Pattern(np.append(0, kept.sum(axis=1).cumsum()), found[kept], (size, size))
        return Observations(pattern, (sums * self.source[:, None])[kept].astype(np.float32))


class Earlier(NamedTuple):
    """What an update starts from: a quicker way to each link, and nearly the right spaces."""

    link: Callable[[str, LinkRule, Sequences], Observations]
    bases: dict[str, Floats]


def learn_relations(
    histories: Histories,
    thresholds: Thresholds | None,
    horizon: Horizon,
    rng: np.random.Generator,
    earlier: Earlier | None = None,
) -> ItemRelations:
    strengths, likes = find_opinions(histories, thresholds)[:2]
    weights = histories.matrix(np.sqrt(np.maximum(strengths, 0)))
    del strengths  # this and all that is deleted below are each as large as the log
    priors = _priors(histories, likes, weights, horizon)
    del likes
    users, items = (np.maximum(side.row_sums(), 1) for side in (weights, weights.T))
    sequences, starts = Sequences.of(*weights.csr, len(items)), earlier.bases if earlier else {}
    links = {
        name: earlier.link(name, rule, sequences) if earlier else rule.apply(sequences)
        for name, rule in _link_rules(users, items, horizon).items()
    }
    del sequences
    scaled = weights.scaled(users**-0.5, items**-0.5)
    vectors = _right_vectors(scaled, _SPECTRUM_RANK, rng, starts.get("spectrum"))
    del scaled
    spaces = {"spectrum": vectors * np.sqrt(items / items.mean())[:, None]}
    if "soon" in links:
        after = _right_vectors(links["soon"], _SEQUENCE_RANK, rng, starts.get("after"))
        spaces |= {"before": links["soon"] @ after, "after": after}
    priors |= {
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


def _link_rules(users: Floats, items: Floats, horizon: Horizon) -> dict[str, LinkRule]:
    """Counts of pairs, discounted for busy users and for popular items on either side."""
    trust = (items + _DOUBT) ** -0.5
    together = np.ones(2 * _TOGETHER + 1)
    links = {
        "audience": LinkRule(together, 1 / users, items**-0.85, items**-0.15, 2 * _LINKS),
        "neighbours": LinkRule(together, users**-0.5, trust, trust**1.2, _LINKS),
    }
    if horizon != "any":
        ahead, alike = np.arange(12, -13, -1), np.ones_like(users)  # histories are newest first
        for name, window, count in (
            ("next", 0.6**ahead * (ahead > 0) * (ahead <= 3), _LINKS // 2),
            ("soon", 0.85**ahead * (ahead > 0), _LINKS),
            ("around", 0.8 ** abs(ahead), _LINKS),
        ):
            links[name] = LinkRule(window, alike, trust, trust, count)
    return links


def _right_vectors(
    matrix: Observations, rank: int, rng: np.random.Generator, start: Floats | None
) -> Floats:
    """The leading right singular vectors, roughly, by subspace iteration on all threads."""
    rank = min(rank, max(min(matrix.shape) // 2, 1))
    if (basis := start) is None:
        basis = rng.random((matrix.shape[1], rank), np.float32) - np.float32(0.5)
    for _ in range(_PASSES if start is None else 1):
        basis = padded(matrix.T @ (matrix @ basis), np.float32)
        powers, axes = (each[..., ::-1] for each in np.linalg.eigh(gram(basis)))
        is_real = powers > 1e-6 * powers[0] + 1e-30
        basis = times(basis, axes * is_real / np.sqrt(np.where(is_real, powers, 1)))[:, :rank]
    return basis


def _priors(
    histories: Histories, likes: Floats, weights: Observations, horizon: Horizon
) -> dict[str, Floats]:
    def by_item(values: Floats) -> Floats:
        return weights.with_values(values).T.row_sums()

    usual = likes.mean() if len(likes) else 0
    priors: dict[str, Floats] = {
        "liking": (by_item(likes) + _DOUBT * usual) / (weights.pattern.T.counts + _DOUBT)
    }
    for name, span in TRENDS.items() if horizon != "any" else ():
        counts = by_item(weights.values * np.exp(-histories.ages / span)) + 0.3
        priors[name] = np.log(counts / counts.mean())
    return priors
