"""A table with a row for each user and a column for each item."""

import numpy as np
import pandas as pd

from cf_lrmc.data.columns import is_saved_index, is_unnamed, role_of
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.values import to_numbers
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.jit import Floats

_SURELY_WIDE = 10
# A marker for missing is the value of at least this share of the cells.
_MARKER_SHARE = 0.05


def is_wide(frame: pd.DataFrame, options: ReadOptions) -> bool:
    if options.layout or options.columns or options.events:
        return options.layout == "wide"
    first, *others = map(role_of, frame.columns)
    if {"user", "item", "rating"} & set(others) or first in ("item", "rating"):
        return False
    one_row_each = first == "user" and len(others) > 3 and frame.iloc[:, 0].is_unique
    return one_row_each or len(others) >= _SURELY_WIDE


def to_long(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """The first column names the users, unless the table has no header and it holds no ids."""

    def numbers(at: int) -> Floats:
        def locate(row: int) -> str:
            return f"{frame.index.name or 'row'} {frame.index[row]}, column {at + 1},"

        return to_numbers(frame.iloc[:, at], options.decimal, locate)

    if frame.shape[1] < 2:
        raise DataError("A wide table needs a column for each item.")
    cells = np.column_stack([numbers(at) for at in range(1, frame.shape[1])])
    first, headless = frame.iloc[:, 0], is_unnamed(frame)
    counts = pd.to_numeric(first.astype(object), errors="coerce").to_numpy(float)
    marker = options.missing if options.missing is not None else _find_marker(cells, counts)
    cells[cells == marker] = np.nan

    counted = headless and np.array_equal(counts, (~np.isnan(cells)).sum(axis=1))  # as in Jester
    named = role_of(frame.columns[0]) == "user" or is_saved_index(frame.columns[0])
    has_ids = named or (
        not counted and first.notna().all() and (first.is_unique or np.isnan(counts).all())
    )
    items = frame.columns[1:]
    if not (has_ids or counted):
        cells, items = np.column_stack([numbers(0), cells]), frame.columns
        cells[cells == marker] = np.nan
    users = first.array if has_ids else pd.Categorical([str(n + 1) for n in range(len(frame))])
    names = [str(n + 1) for n in range(len(items))] if headless else list(items)

    rows, columns = np.nonzero(~np.isnan(cells))
    codes, distinct = pd.factorize(np.fromiter(names, object))
    long = {
        "user": users.take(rows),
        "item": pd.Categorical.from_codes(codes[columns], pd.Index(distinct)),
        "rating": cells[rows, columns],
    }
    return pd.DataFrame(long, frame.index[rows])


def _find_marker(cells: Floats, counts: Floats) -> float:
    """NaN where empty cells mark the missing. A number is taken only if row counts confirm it."""
    values, uses = np.unique(cells[~np.isnan(cells)], return_counts=True)
    if len(values) < 2:
        return np.nan
    for marker in (values[-1], values[0]):
        if np.array_equal(counts, (~np.isnan(cells) & (cells != marker)).sum(axis=1)):
            return float(marker)
    apart = [
        values[-1] - values[-2] > values[-2] - values[0],
        values[1] - values[0] > values[-1] - values[1],
    ]
    suspects = [end for end, far in zip((-1, 0), apart, strict=True) if far and len(values) > 2]
    if not np.isnan(cells).any():
        suspects += [
            at
            for at in (0, -1)
            if values[at] in (0, -1, 99) and uses[at] > _MARKER_SHARE * cells.size
        ]
    if suspects:
        value = values[suspects[0]]
        raise DataError(
            f"It is a wide table in which {value:g} may be a rating, or mark a missing one. "
            f"Give missing={value:g}, or missing=nan if it is a rating."
        )
    return np.nan
