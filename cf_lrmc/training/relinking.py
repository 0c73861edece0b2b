"""Bringing the items' relations up to date, for a fraction of the cost of learning them."""

import math

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.core.observations import Observations
from cf_lrmc.kernels.cooccurrence import Sequences
from cf_lrmc.kernels.jit import Ints
from cf_lrmc.models.histories import Histories, Thresholds
from cf_lrmc.models.reranker import ItemRelations, Reranker
from cf_lrmc.recommend.profiles import find_repeats
from cf_lrmc.training.relations import Earlier, LinkRule, learn_relations

# An item's links are counted anew each time its audience has grown by this factor. So the work
# over many updates follows the number of new rows, however small each update is.
_GROWTH = 1.5
# A row may run this far over its length, so that it need not be sorted in every update.
_SLACK = 1.1


def refreshed_relations(
    reranker: Reranker, audiences: Ints, histories: Histories, thresholds: Thresholds | None
) -> ItemRelations:
    """From those of a model whose items had these `audiences`, for longer histories."""
    links, spaces, priors = reranker.relations
    now = np.bincount(histories.pattern.indices, minlength=len(audiences))
    is_due = _rung(now) > _rung(audiences)
    bases = {"spectrum": spaces["spectrum"] * np.exp(-priors["popularity"] / 2)[:, None]}

    def link(name: str, rule: LinkRule, sequences: Sequences) -> Observations:
        return relinked(links[name], rule, sequences, is_due)

    earlier, rng = Earlier(link, spaces | bases), np.random.default_rng(0)
    return learn_relations(histories, thresholds, reranker.horizon, rng, earlier)


def relinked(
    old: Observations, rule: LinkRule, sequences: Sequences, is_due: NDArray[np.bool_]
) -> Observations:
    """With the links from the due items counted anew, and the strongest of those to them."""
    counts = np.diff(sequences.item_indptr)
    due = sequences._replace(
        item_indptr=np.append(0, (counts * is_due).cumsum()),
        places=sequences.places[is_due.repeat(counts)],
    )
    backwards = rule._replace(window=rule.window[::-1], source=rule.target, target=rule.source)
    outward, inward = rule.apply(due), backwards.apply(due).T
    inward = inward.subset(~is_due[inward.pattern.rows()])
    is_kept = ~is_due.repeat(old.pattern.counts)
    is_doubtful = is_kept & is_due[old.pattern.indices]
    again = find_repeats(old.subset(is_doubtful).pattern, inward.pattern)
    is_kept[np.flatnonzero(is_doubtful)[again[again >= 0]]] = False
    return _trimmed(_merged([old.subset(is_kept), outward, inward]), rule.most)


def _merged(parts: list[Observations]) -> Observations:
    """Matrices that share no position."""
    entries = zip(*((part.pattern.rows(), *part.csr[1:]) for part in parts), strict=True)
    rows, columns, values = map(np.concatenate, entries)
    return Observations.from_entries(rows, columns, values, parts[0].shape)


def _trimmed(links: Observations, most: int) -> Observations:
    """Rows that have outgrown their slack keep only their `most` largest entries."""
    is_long = links.pattern.counts > _SLACK * most
    long, is_kept = links.take_rows(is_long), ~is_long.repeat(links.pattern.counts)
    rows = long.pattern.rows()
    # Positive floats sort as their bits do.
    order = np.argsort((rows.astype(np.int64) << 32) - long.values.view(np.int32))
    best = order[np.arange(len(rows)) - long.pattern.indptr[rows] < most]
    is_kept[np.flatnonzero(~is_kept)[best]] = True
    return links.subset(is_kept)


def _rung(audiences: Ints) -> Ints:
    return np.asarray(np.log1p(audiences) // math.log(_GROWTH), np.int64)
