"""One way in for every source of ratings."""

import os
from collections.abc import Sequence
from pathlib import Path

from cf_lrmc.data.catalogue import CATALOGUE
from cf_lrmc.data.columns import Column
from cf_lrmc.data.files import read_ratings
from cf_lrmc.data.ratings import Ratings
from cf_lrmc.errors import DataError, ParameterError


def load(
    source: str | os.PathLike[str],
    *,
    user: Column = None,
    item: Column = None,
    rating: Column = None,
    timestamp: Column = None,
    scale: Sequence[float | None] | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> Ratings:
    """Load a data set of the catalogue by name, or a delimited text or Parquet file.

    The options describe a file: its columns and `scale` as for `Ratings.from_frame`, its
    separator (found from the first line) and its encoding (UTF-8).
    """
    given = {"user": user, "item": item, "rating": rating, "timestamp": timestamp}
    if isinstance(source, str) and source in CATALOGUE:
        if any(option is not None for option in (*given.values(), scale, sep, encoding)):
            raise ParameterError(f"{source} is in the catalogue, so it takes no file options.")
        return CATALOGUE[source].load()
    path = Path(source).expanduser()
    if not path.is_file():
        raise DataError(
            f"{source} is neither a file nor a data set of the catalogue ({', '.join(CATALOGUE)})."
        )
    return read_ratings(path, given, scale, sep, encoding)
