"""A history's products with item-to-item matrices, sparse or low-rank, at a few candidates."""

from typing import NamedTuple

import numpy as np

from cf_lrmc.kernels.heaps import replace_worst
from cf_lrmc.kernels.jit import Floats, Ints, inlined, kernel
from cf_lrmc.kernels.rows import combine, dots, nth
from cf_lrmc.kernels.simd import aligned_zeros, load, store, total, zero

CHANNELS = 16  # one SIMD vector, so that a matrix is applied to all its weightings at once

_SEEN, _TAKEN = 1, 2


class SparseStack(NamedTuple):
    """Matrices of one shape in compressed rows, one below another, and the channels of each.

    The channels in `squared` take the squares of a matrix's values.
    """

    indptr: Ints
    indices: Ints
    values: Floats
    masks: Floats
    squared: Floats
    blend: Floats  # what each channel says for a candidate
    most_links: int  # from one item, in all the matrices


class _Sums(NamedTuple):
    """One user's sums, for the items that they reach. Row 0 is the zeros of all other items."""

    lines: Floats
    items: Ints
    slots: Ints
    marks: Ints


def sparse_signals(
    candidates: Ints,
    places: tuple[int, int, int],
    history: tuple[Ints, Ints, Floats],
    seen: tuple[Ints, Ints, Ints],
    ranking: Ints,
    stack: SparseStack,
) -> Floats:
    """Fill two runs of `places` with more candidates, and return users x channels x candidates.

    The history has a line of weights for each entry. The first run gets the unseen items that lead
    `ranking`. The second gets the unseen ones that lead a blend of the channels, each scaled to
    length 1. A candidate that came before is replaced by -1.
    """
    size = (len(stack.indptr) - 1) // len(stack.masks)
    sums = _Sums(
        aligned_zeros(min(size, len(history[1]) * stack.most_links) + 1, CHANNELS, np.float32),
        np.empty(size + 1, np.int32),
        *np.zeros((2, size), np.int32),
    )
    out = np.empty((len(candidates), int(stack.masks.sum()), candidates.shape[1]), np.float32)
    scratch = np.empty(CHANNELS, np.float32), np.empty(places[2] - places[1], np.float32)
    _sparse_signals(out, candidates, *places, *history, *seen, ranking, stack, sums, *scratch)
    return out


def dense_signals(vectors: Floats, space: Floats, candidates: Ints) -> Floats:
    """out[user, k] = space[candidates[user]] @ vectors[k, user]. No candidate may be -1."""
    out = np.empty((len(candidates), len(vectors), candidates.shape[1]), np.float32)
    _dense_signals(out, vectors, space, candidates)
    return out


@inlined
def _spread(sums: _Sums, stack: SparseStack, items: Ints, weights: Floats) -> int:
    size, reached = len(sums.slots), 1
    for k in range(len(items)):
        for matrix in range(len(stack.masks)):
            line, row = load(weights[k], 0) * load(stack.masks[matrix], 0), matrix * size + items[k]
            if total(line * line) == 0:
                continue
            of_squares = line * load(stack.squared, 0)
            line -= of_squares
            for at in range(np.uintp(stack.indptr[row]), np.uintp(stack.indptr[row + 1])):
                other = nth(stack.indices, at)
                is_new = sums.slots[other] == 0
                slot = np.uint32(reached if is_new else sums.slots[other])
                sums.slots[other], sums.items[slot] = slot, other
                reached += is_new
                value, before = stack.values[at], load(sums.lines[slot], 0)
                store(sums.lines[slot], 0, before + value * (line + value * of_squares))
    return reached


@kernel
def _sparse_signals(
    out: Floats,
    candidates: Ints,
    first_ranked: int,
    first_open: int,
    last_open: int,
    indptr: Ints,
    items: Ints,
    weights: Floats,
    seen_starts: Ints,
    seen_ends: Ints,
    seen: Ints,
    ranking: Ints,
    stack: SparseStack,
    sums: _Sums,
    scales: Floats,
    scores: Floats,
) -> None:
    for user in range(len(candidates)):
        first, last, chosen = indptr[user], indptr[user + 1], candidates[user]
        reached = _spread(sums, stack, items[first:last], weights[first:last])
        for k in range(seen_starts[user], seen_ends[user]):
            sums.marks[seen[k]] = _SEEN
        place = first_ranked
        for item in ranking:
            if place == first_open:
                break
            if not sums.marks[item]:
                chosen[place], place = item, place + 1
        for place in range(first_open):
            if chosen[place] >= 0:
                item = chosen[place]
                chosen[place], sums.marks[item] = -1 if sums.marks[item] else item, _TAKEN

        squares = zero(scales)
        for slot in range(1, reached):
            line = load(sums.lines[slot], 0)
            squares += line * line
        store(scales, 0, squares)
        for channel in range(CHANNELS):
            scales[channel] = stack.blend[channel] / np.sqrt(scales[channel] + np.float32(1e-30))
        best = chosen[first_open:last_open]
        for place in range(len(best)):
            scores[place], best[place] = 0, -1
        for slot in range(1, reached):
            score = total(load(sums.lines[slot], 0) * load(scales, 0))
            if score > scores[0] and not sums.marks[sums.items[slot]]:
                replace_worst(scores, best, len(best), score, sums.items[slot])

        for place in range(len(chosen)):
            line_of = sums.lines[sums.slots[chosen[place]] if chosen[place] >= 0 else 0]
            for channel in range(out.shape[1]):
                out[user, channel, place] = line_of[channel]
            sums.marks[max(chosen[place], 0)] = 0
        for k in range(seen_starts[user], seen_ends[user]):
            sums.marks[seen[k]] = 0
        for slot in range(1, reached):
            sums.slots[sums.items[slot]] = 0
            store(sums.lines[slot], 0, zero(scales))


@kernel
def project_histories(
    out: Floats, indptr: Ints, items: Ints, weights: Floats, space: Floats
) -> None:
    """out[k, user] += weights[k, entries] @ space[items[entries]], over the user's entries."""
    for user in range(len(indptr) - 1):
        first, last = indptr[user], indptr[user + 1]
        for k in range(len(weights)):
            end = last
            while end > first and weights[k, end - 1] == 0:  # recent views end early
                end -= 1
            combine(out[k, user], space, items[first:end], weights[k, first:end])


@kernel
def _dense_signals(out: Floats, vectors: Floats, space: Floats, candidates: Ints) -> None:
    for user in range(len(candidates)):
        for start in range(0, candidates.shape[1], 32):  # which stay in the first-level cache
            for k in range(len(vectors)):
                some = candidates[user, start : start + 32]
                dots(out[user, k, start:], space, some, vectors[k, user])
