"""The best few of many scores, as a heap with the worst on top. Ties go to the lower item."""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, inlined


@inlined
def is_worse(score: float, item: int, other_score: float, other_item: int) -> bool:
    return score < other_score or (score == other_score and item > other_item)


@inlined
def replace_worst(scores: Floats, items: Ints, size: int, score: float, item: int) -> None:
    at = 0
    for _ in range(size):
        left, right = 2 * at + 1, min(2 * at + 2, size - 1)
        if left >= size:
            break
        child = right if is_worse(scores[right], items[right], scores[left], items[left]) else left
        if is_worse(score, item, scores[child], items[child]):
            break
        scores[at], items[at] = scores[child], items[child]
        at = child
    scores[at], items[at] = score, item


@inlined
def sort_heap(scores: Floats, items: Ints) -> None:
    """Best first."""
    for last in range(len(scores) - 1, 0, -1):
        score, item = scores[last], items[last]
        scores[last], items[last] = scores[0], items[0]
        replace_worst(scores, items, last, score, np.intp(item))
