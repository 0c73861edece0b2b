"""Passing over a large matrix so that the factors of its columns stay in the cache.

Each row is cut into as many equal runs as there are tiles, and all rows do one run before any
does the next. Where a row's columns are in order and spread evenly, the runs of one tile need
about the same factors. In any other case the result is the same, and only the gain is lost.
"""

import numpy as np

from cf_lrmc.kernels.jit import Floats, Ints, inlined
from cf_lrmc.kernels.simd import prefetch, simd_width

# The first should fit in the last-level cache, and the second does in the second-level one.
_TILE_BYTES, _CACHED_BYTES = 2**21, 2**19
_SHORTEST_RUN = 32
_PREFETCHED = 256  # entries. In a longer run the processor finds the pattern by itself.


def count_tiles(indptr: Ints, factors: Floats) -> int:
    """One where a typical entry's row is short: a second pass finds its factors in the cache."""
    tiles = min(factors.nbytes // _TILE_BYTES, int(indptr[-1]) // (_SHORTEST_RUN * len(indptr)))
    if tiles <= 1:
        return 1
    counts = np.diff(indptr)
    return tiles if np.average(counts, weights=counts) * factors[0].nbytes > _CACHED_BYTES else 1


@inlined
def visit_tile(
    indptr: Ints, indices: Ints, values: Floats, row: int, tile: int, tiles: int
) -> tuple[int, int]:
    """Where the row's run starts and ends. Meanwhile the next row's is fetched."""
    if tiles == 1:
        return indptr[row], indptr[row + 1]
    start, end = _run_of(indptr, min(row + 1, len(indptr) - 2), tile, tiles)
    for k in range(start, min(end + simd_width(values), start + _PREFETCHED), simd_width(values)):
        prefetch(indices, k)
        prefetch(values, k)
    first, last = _run_of(indptr, row, tile, tiles)
    return first, last


@inlined
def _run_of(indptr: Ints, row: int, tile: int, tiles: int) -> tuple[int, int]:
    first, count = indptr[row], indptr[row + 1] - indptr[row]
    return first + count * tile // tiles, first + count * (tile + 1) // tiles
