"""The best items for each user, without ever storing the scores."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cf_lrmc.kernels.heaps import replace_worst
from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel, plain
from cf_lrmc.kernels.rows import dot
from cf_lrmc.kernels.simd import aligned_zeros, any_above, load, padded, store, zero
from cf_lrmc.kernels.threads import over_range

_LINE = 16
_PANEL = 2 * _LINE
# A panel of items stays in the first-level cache while this many users pass over it.
_USER_BLOCK = 64


class ItemPanels(NamedTuple):
    """Item factors, transposed in panels so that one line holds one factor of sixteen items."""

    panels: Floats
    size: int

    @staticmethod
    def of(factors: Floats) -> "ItemPanels":
        size, rank = factors.shape
        whole = np.pad(factors, ((0, -size % _PANEL), (0, 0))).reshape(-1, _PANEL, rank)
        panels = aligned_zeros(len(whole), rank * _PANEL, np.float32)
        panels[:] = whole.transpose(0, 2, 1).reshape(panels.shape)
        return ItemPanels(panels, size)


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
    cursors: Ints  # how far each user's sorted seen items have been read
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
        np.array(seen[0], np.int64),
        plain(seen[1], np.int64),
        plain(seen[2], np.int32),
        np.full(shape, -np.inf, np.float32),
        np.full(shape, -1, np.int32),
    )

    def work(start: int, stop: int) -> None:
        tile, stop = np.empty(4 * _PANEL, np.float32), min(4 * stop, len(users))
        _top_n(search, packed, damping or _UNDAMPED, tile, 4 * start, stop)

    if n:
        over_range(work, len(in_fours) // 4, packed.panels.size)
    return search.items, search.scores


@inlined
def _offer(search: _Search, damping: Damping, user: int, first: int, found: Floats) -> None:
    """Let the items of one panel, from `first` on, compete for a user's list."""
    scores, items, table = search.scores[user], search.items[user], damping.table
    for lane in range(len(found)):
        item, score = first + lane, found[lane]
        if score <= scores[0] or not search.allowed[item]:
            continue
        cursor, end = search.cursors[user], search.ends[user]
        while cursor < end and search.seen[cursor] < item:
            cursor += 1
        search.cursors[user] = cursor
        if cursor < end and search.seen[cursor] == item:
            continue
        if len(table) and score > 0:
            place = dot(damping.users[user], damping.items[item])
            place = min(place, len(table) - 1) if place > 0 else 0  # NaN must not become an index
            below = min(int(place), len(table) - 2)
            score *= np.float32(table[below] + (place - below) * (table[below + 1] - table[below]))
        if score > scores[0]:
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
    search: _Search, packed: ItemPanels, damping: Damping, tile: Floats, start: int, stop: int
) -> None:
    for block in range(start, stop, _USER_BLOCK):
        for panel in range(len(packed.panels)):
            width = min(_PANEL, packed.size - panel * _PANEL)
            for first in range(block, min(block + _USER_BLOCK, stop), 4):
                _score_tile(tile, search.users, first, packed.panels[panel])
                for user in range(first, min(first + 4, stop)):
                    at, worst = (user - first) * _PANEL, search.scores[user, 0]
                    if any_above(load(tile, at), worst) | any_above(load(tile, at + _LINE), worst):
                        _offer(search, damping, user, panel * _PANEL, tile[at : at + width])
    for user in range(start, stop):
        scores, items = search.scores[user], search.items[user]
        for last in range(len(scores) - 1, 0, -1):
            score, item = scores[last], items[last]
            scores[last], items[last] = scores[0], items[0]
            replace_worst(scores, items, last, score, np.intp(item))
