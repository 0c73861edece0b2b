"""Ratings in a delimited text file or a Parquet file."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from cf_lrmc.data.columns import Column, role_of
from cf_lrmc.data.ratings import Ratings, from_table
from cf_lrmc.errors import DataError

_SEPARATORS = ("::", "\t", ";", "|", ",", " ")


def read_ratings(
    path: Path,
    given: Mapping[str, Column],
    scale: Sequence[float | None] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> Ratings:
    """Read one rating from each row. Ids in a text file stay text."""
    try:
        if path.suffix.lower() == ".parquet":
            return from_table(pd.read_parquet(path), given, scale, lambda at: f"row {at + 1}")
        frame = _name_columns(read_text_table(path, sep, encoding), given)
        return from_table(frame, given, scale, lambda at: f"line {frame.index[at]}")
    except (DataError, pa.ArrowException) as error:
        raise DataError(f"{path}: {error}") from error


def read_text_table(path: Path, sep: str | None, encoding: str | None) -> pd.DataFrame:
    """Every field as text, with empty ones missing, indexed by line number."""
    try:
        with path.open(encoding=encoding or "utf-8-sig", newline="") as file:
            first = next((line for line in file if line.strip()), "")
            if not first:
                raise DataError("There are no ratings: the file is empty.")
            sep = sep or _find_separator(first)
            file.seek(0)
            # The fast parser takes one character, so longer separators become a control one.
            source: Any = file if len(sep) == 1 else _Replacing(iter(file), sep)
            width = len(next(csv.reader([first.replace(sep, _UNIT)], delimiter=_UNIT)))
            frame = pd.read_csv(
                source,
                sep=sep if len(sep) == 1 else _UNIT,
                quoting=csv.QUOTE_MINIMAL if len(sep) == 1 else csv.QUOTE_NONE,
                names=range(width),
                dtype=str,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except UnicodeDecodeError as error:
        raise DataError(
            f'It is not {error.encoding} text. Give its encoding, such as encoding="cp1252".'
        ) from error
    except (pd.errors.ParserError, csv.Error, LookupError) as error:
        raise DataError(f"{str(error).strip()}. Check sep= and encoding=.") from error
    frame.index += 1
    return frame.dropna(how="all")


_UNIT = "\x1f"


class _Replacing:
    """A text file with its separator replaced."""

    def __init__(self, lines: Iterator[str], sep: str) -> None:
        self._lines, self._sep = lines, sep

    def __iter__(self) -> Iterator[str]:
        return (line.replace(self._sep, _UNIT) for line in self._lines)

    def read(self, size: int) -> str:
        lines = (line for _, line in zip(range(size // 16), self._lines, strict=False))
        return "".join(lines).replace(self._sep, _UNIT)


def _find_separator(line: str) -> str:
    for separator in _SEPARATORS:
        if line.count(separator) >= 2:
            return separator
    raise DataError(
        f"Its first line, {line.strip()[:80]!r}, does not split into a user, an item and a "
        "rating. Give the separator with sep=."
    )


def _name_columns(frame: pd.DataFrame, given: Mapping[str, Column]) -> pd.DataFrame:
    """Take the first row as a header if it has no number in it, or names a known column."""
    first = frame.iloc[0].fillna("").str.strip()
    has_numbers = pd.to_numeric(first, errors="coerce").notna().any()
    if has_numbers and not any(role_of(name) or name in given.values() for name in first):
        return frame
    return frame.iloc[1:].set_axis(list(first), axis=1)
