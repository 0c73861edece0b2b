"""The best items for each user, without ever storing the scores.

Items are visited from the longest vector to the shortest. No score exceeds the product of two
lengths, so a user is done once that falls below their worst listed score, and the long tail of a
catalogue is never read. The result is exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.heaps import is_worse, replace_worst, sort_heap
from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel, plain
from cf_lrmc.kernels.rows import dot
from cf_lrmc.kernels.simd import aligned_zeros, load, padded, reaches, store, zero
from cf_lrmc.kernels.threads import over_range

_LINE = 16
_PANEL = 2 * _LINE
# A panel of items stays in the first-level cache while this many users pass over it.
_USER_BLOCK = 64
_MARGIN = 1.001  # on each bound, for rounding


class ItemPanels(NamedTuple):
    """Item factors, transposed in panels so that one line holds one factor of sixteen items."""

    panels: Floats
    items: Ints  # in the order of the panels
    lengths: Floats  # of the longest vector in each panel
    size: int

    @staticmethod
    def of(factors: Floats) -> "ItemPanels":
        size, rank = factors.shape
        lengths = np.sqrt(np.einsum("ij,ij->i", factors, factors, dtype=np.float64))
        items = np.argsort(-lengths, kind="stable").astype(np.int32)
        whole = np.pad(factors[items], ((0, -size % _PANEL), (0, 0))).reshape(-1, _PANEL, rank)
        panels = aligned_zeros(len(whole), rank * _PANEL, np.float32)
        panels[:] = whole.transpose(0, 2, 1).reshape(panels.shape)
        return ItemPanels(panels, items, _MARGIN * lengths[items[::_PANEL]], size)


class Damping(NamedTuple):
    """Scales a positive score by `table`, at most 1, interpolated at `users[u] @ items[i]`.

    The factors are padded, in single precision.
    """

    users: Floats
    items: Floats
    table: Floats


class _Search(NamedTuple):
    users: Floats
    allowed: NDArray[np.bool_]
    starts: Ints
    ends: Ints
    seen: Ints
    scores: Floats  # a heap for each user, with its worst item on top
    items: Ints


_UNDAMPED = Damping(*(padded(np.zeros((1, 1)), np.float32),) * 2, np.zeros(0, np.float32))


def top_n(
    users: Floats,
    packed: ItemPanels,
    n: int,
    allowed: NDArray[np.bool_],
    seen: tuple[Ints, Ints, Ints],
    damping: Damping | None = None,
) -> tuple[Ints, Floats]:
    """Each user's `n` best allowed items and their scores, best first, and then -1 if too few.

    `seen` is `(starts, ends, items)`: user `u` skips the sorted `items[starts[u]:ends[u]]`.
    Equal scores go to the lower item, and a score does not depend on who else is in the batch.
    """
    shape = len(users), n
    in_fours = np.zeros((-(-len(users) // 4) * 4, users.shape[1]), np.float32)
    in_fours[: len(users)] = users
    search = _Search(
        in_fours,
        plain(allowed),
        plain(seen[0], np.int64),
        plain(seen[1], np.int64),
        plain(seen[2], np.int32),
        np.full(shape, -np.inf, np.float32),
        np.full(shape, -1, np.int32),
    )

    def work(start: int, stop: int) -> None:
        scratch = np.empty(4 * _PANEL, np.float32), np.empty(_USER_BLOCK)
        _top_n(search, packed, damping or _UNDAMPED, *scratch, 4 * start, min(4 * stop, len(users)))

    if n:
        over_range(work, len(in_fours) // 4, packed.panels.size)
    return search.items, search.scores


def best_of(items: Ints, scores: Floats, allowed: NDArray[np.bool_], n: int) -> tuple[Ints, Floats]:
    """The `n` best allowed items of each row and their scores, best first, and then -1."""
    best, sizes = np.full((len(items), n), -1, np.int32), np.empty((len(items), n), np.float32)
    if n:
        _best_of(best, sizes, plain(items, np.int32), plain(scores, np.float32), plain(allowed))
    return best, sizes


@kernel
def _best_of(
    best: Ints, sizes: Floats, items: Ints, scores: Floats, allowed: NDArray[np.bool_]
) -> None:
    for row in range(len(items)):
        for place in range(best.shape[1]):
            sizes[row, place] = -np.inf
        for place in range(items.shape[1]):
            item, score = np.intp(items[row, place]), scores[row, place]
            if item >= 0 and allowed[item] and is_worse(sizes[row, 0], best[row, 0], score, item):
                replace_worst(sizes[row], best[row], best.shape[1], score, item)
        sort_heap(sizes[row], best[row])


@inlined
def _has_seen(search: _Search, user: int, item: int) -> bool:
    low, count = search.starts[user], search.ends[user] - search.starts[user]
    while count > 1:
        half = count // 2
        low, count = low + half * (search.seen[low + half] <= item), count - half
    return bool(count > 0 and search.seen[low] == item)


@inlined
def _offer(search: _Search, damping: Damping, user: int, offered: Ints, found: Floats) -> None:
    """Let the items of one panel compete for a user's list."""
    scores, items, table = search.scores[user], search.items[user], damping.table
    for at in range(len(offered)):
        item, score = np.intp(offered[at]), found[at]
        if not (score >= scores[0] and search.allowed[item]) or _has_seen(search, user, item):
            continue
        if len(table) and score > 0:
            place = dot(damping.users[user], damping.items[item])
            place = min(place, len(table) - 1) if place > 0 else 0  # NaN must not become an index
            below = min(int(place), len(table) - 2)
            score *= np.float32(table[below] + (place - below) * (table[below + 1] - table[below]))
        if is_worse(scores[0], items[0], score, item):
            replace_worst(scores, items, len(scores), score, item)


@inlined
def _score_tile(tile: Floats, users: Floats, first: int, panel: Floats) -> None:
    """Four users by one panel, in eight registers."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = zero(tile)
    a, b, c, d = users[first], users[first + 1], users[first + 2], users[first + 3]
    for k in range(len(a)):
        low, high = load(panel, k * _PANEL), load(panel, k * _PANEL + _LINE)
        a0, a1, b0, b1 = a0 + a[k] * low, a1 + a[k] * high, b0 + b[k] * low, b1 + b[k] * high
        c0, c1, d0, d1 = c0 + c[k] * low, c1 + c[k] * high, d0 + d[k] * low, d1 + d[k] * high
    store(tile, 0 * _LINE, a0)
    store(tile, 1 * _LINE, a1)
    store(tile, 2 * _LINE, b0)
    store(tile, 3 * _LINE, b1)
    store(tile, 4 * _LINE, c0)
    store(tile, 5 * _LINE, c1)
    store(tile, 6 * _LINE, d0)
    store(tile, 7 * _LINE, d1)


@kernel
def _top_n(
    search: _Search,
    packed: ItemPanels,
    damping: Damping,
    tile: Floats,
    lengths: Floats,
    start: int,
    stop: int,
) -> None:
    for block in range(start, stop, _USER_BLOCK):
        end = min(block + _USER_BLOCK, stop)
        for user in range(block, end):
            squares = 0.0
            for factor in search.users[user]:
                squares += np.float64(factor) * factor
            lengths[user - block] = np.sqrt(squares)
        for panel in range(len(packed.panels)):
            offered, is_open = packed.items[panel * _PANEL : (panel + 1) * _PANEL], False
            for first in range(block, end, 4):
                may_gain = False
                for user in range(first, min(first + 4, end)):
                    bound = lengths[user - block] * packed.lengths[panel]
                    may_gain |= bound >= search.scores[user, 0]
                if not may_gain:
                    continue
                _score_tile(tile, search.users, first, packed.panels[panel])
                is_open = True
                for user in range(first, min(first + 4, end)):
                    at, worst = (user - first) * _PANEL, search.scores[user, 0]
                    if reaches(load(tile, at), worst) | reaches(load(tile, at + _LINE), worst):
                        _offer(search, damping, user, offered, tile[at:])
            if not is_open:
                break
    for user in range(start, stop):
        sort_heap(search.scores[user], search.items[user])
