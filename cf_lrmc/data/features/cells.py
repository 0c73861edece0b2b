"""The cells of a column as numbers, dates or sets of labels."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import scipy.sparse
from numpy.typing import NDArray

from cf_lrmc.data.ids import UNKNOWN, Ids, spelling
from cf_lrmc.data.values import (
    DATE,
    MISSING,
    commas_are_ambiguous,
    distinct_text,
    parse_numbers,
    to_times,
)
from cf_lrmc.errors import DataError, warn
from cf_lrmc.kernels.jit import Floats, Ints

# A row for each cell and a column for each label.
Membership = scipy.sparse.csr_array

WORDS = " "  # the separator that stands for splitting text into its words
TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
COLLECTIONS = (list, tuple, set, frozenset, np.ndarray, Mapping)
# NA and None are real categories too.
_NO_LABEL = pa.array(sorted(MISSING - {"na", "none"}))
_UNITS = r"^[$€£¥] ?| ?[$€£¥%]$"


def as_numbers(cells: pd.Series[Any], decimal: str | None = None) -> Floats:
    """NaN where a cell holds no finite number. True is 1, and a currency sign is dropped."""
    if cells.dtype.kind in "iufb":
        numbers = cells.to_numpy(np.float64, na_value=np.nan)
    else:
        codes, text = distinct_text(cells)
        text = text.str.replace(_UNITS, "", regex=True)
        if not decimal and (text.str.contains(r",\d{3}\.\d").any() or commas_are_ambiguous(text)):
            decimal = "."
        if not decimal and text.str.contains(r"\.\d{3},\d").any():
            decimal = ","
        truths = text.str.lower().map(TRUTHS).to_numpy(np.float64, na_value=np.nan)
        numbers = np.append(np.fmax(parse_numbers(text, decimal), truths), np.nan)[codes]
    return np.where(np.isfinite(numbers), numbers, np.nan)


def as_dates(cells: pd.Series[Any], dayfirst: bool | None = None) -> Floats:
    """Seconds since 1970, and NaN where a cell holds no date."""
    if cells.dtype.kind != "M":
        codes, text = distinct_text(cells)
        dates = text.where(text.str.match(DATE))
        if dates.isna().all():
            return np.full(len(cells), np.nan)
        try:
            times = to_times(dates, dayfirst, lambda _: "it", lenient=True)
        except DataError:
            warn(
                f"In column {cells.name!r} the day or the month may come first, and the month was "
                "taken. Write dates as 2024-01-31 to settle it."
            )
            times = to_times(dates, False, str, lenient=True)
        return np.append(_seconds(times), np.nan)[codes]
    return _seconds(to_times(cells, None, str))


def _seconds(times: NDArray[Any]) -> Floats:
    seconds: Floats = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return seconds


def as_labels(cells: pd.Series[Any], separator: str) -> tuple[list[str], Membership]:
    """The distinct labels, and which cell has which. With no separator, a text is one label."""
    if cells.dtype == object and any(isinstance(cell, COLLECTIONS) for cell in cells):
        return _from_lists([_members(cell, separator) for cell in cells])
    codes, distinct = Ids.encode(cells)
    texts = list(map(spelling, distinct.raw))
    if separator not in ("", WORDS) and any(map(is_written_list, texts)):
        labels, members = _from_lists([_members(text, separator) for text in texts])
    else:
        labels, members = _from_texts(texts, separator)
    return labels, take_rows(members, codes)


def split(text: str, separator: str) -> list[str]:
    """The labels of one cell."""
    return _from_texts([text], separator)[0]


def take_rows(members: Membership, positions: Ints) -> Membership:
    """The position -1 gives an empty row."""
    count, width = members.shape
    starts = np.append(members.indptr, members.indptr[-1])
    padded = Membership((members.data, members.indices, starts), shape=(count + 1, width))
    return padded[np.where(positions == UNKNOWN, count, positions)]


def membership(rows: Ints, labels: Ints, shape: tuple[int, int]) -> Membership:
    entries = rows.astype(np.int32), labels.astype(np.int32)
    return Membership((np.ones(len(rows), bool), entries), shape=shape)


def is_written_list(text: str) -> bool:
    """As pandas saves a list in a CSV file."""
    return bool(re.match(r"""\[\s*(['"{]|-?[\d.]+\s*[,\]]|\])""", text)) and text.endswith("]")


def _members(cell: Any, separator: str) -> list[Any]:
    if isinstance(cell, str) and is_written_list(cell):
        try:
            with warnings.catch_warnings(action="ignore"):  # of backslashes
                cell = ast.literal_eval(cell)
        except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            return [part.strip("'\" ") for part in cell[1:-1].split(",")]
    if isinstance(cell, str):
        return cell.split(separator) if separator else [cell]
    if isinstance(cell, Mapping):
        return [cell["name"]] if "name" in cell else [f"{k}: {v}" for k, v in cell.items()]
    if not isinstance(cell, COLLECTIONS):
        return [cell]
    members = sorted(cell, key=str) if isinstance(cell, set | frozenset) else list(cell)
    if members and isinstance(members[0], COLLECTIONS):  # such as paths of categories
        return [each for member in members for each in _members(member, "")]
    return members


def _from_lists(lists: list[list[Any]]) -> tuple[list[str], Membership]:
    try:
        codes, distinct = Ids.encode(chain.from_iterable(lists))
    except TypeError:  # a list among the labels
        codes, distinct = Ids.encode(map(str, chain.from_iterable(lists)))
    rows = np.repeat(np.arange(len(lists)), list(map(len, lists)))[codes != UNKNOWN]
    written = _to_arrow(list(map(spelling, distinct.raw))).take(codes[codes != UNKNOWN])
    return _number(written, rows, len(lists))


def _from_texts(texts: list[str], separator: str) -> tuple[list[str], Membership]:
    written = _to_arrow(texts)
    if not separator:
        return _number(written, np.arange(len(texts)), len(texts))
    if separator == WORDS:
        written = pc.utf8_lower(pc.utf8_normalize(written, "NFKC"))
        # Chinese has no spaces, and a character is close to a word.
        written = pc.replace_substring_regex(written, r"(\p{Han})", r" \1 ")
        written = pc.replace_substring_regex(written, r"[^\pL\pN\pM]+", WORDS)
    parts = pc.split_pattern(written, separator)
    return _number(parts.flatten(), np.asarray(pc.list_parent_indices(parts)), len(texts))


def _to_arrow(texts: list[str]) -> Any:
    return pa.array([text.encode(errors="replace") for text in texts], pa.large_string())


def _number(written: Any, rows: Ints, count: int) -> tuple[list[str], Membership]:
    written = pc.utf8_trim_whitespace(written)
    filled = pc.invert(pc.is_in(pc.utf8_lower(written), _NO_LABEL.cast(written.type)))
    encoded = written.filter(filled).dictionary_encode()
    shape = count, len(encoded.dictionary)
    members = membership(rows[np.asarray(filled)], np.asarray(encoded.indices), shape)
    return encoded.dictionary.to_pylist(), members
