"""Sparse matrices, and files of them, as a row for each entry."""

import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from cf_lrmc.data.reading.archives import DAMAGED
from cf_lrmc.data.reading.delimited import read_delimited
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.values import to_numbers
from cf_lrmc.errors import DataError

_MARKET = re.compile(rb"(?i)%%MatrixMarket +matrix +(\w+) +(\w+) +([\w-]+)\s*\n")
_SIZE = re.compile(rb"(?:%.*\n|[ \t]*\n)*[ \t]*\d+[ \t]+\d+[ \t]+(\d+)[ \t]*(?=\n|$)")


def from_matrix(matrix: Any, options: ReadOptions) -> pd.DataFrame:
    entries = scipy.sparse.coo_array(matrix)
    return pd.DataFrame(
        {"user": entries.row, "item": entries.col, options.value_name: entries.data}
    )


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and any(
        name.endswith(".npy") for name in zipfile.ZipFile(io.BytesIO(data)).namelist()
    )


def read_npz(data: bytes, options: ReadOptions) -> pd.DataFrame:
    try:
        matrix: Any = scipy.sparse.load_npz(io.BytesIO(data))  # which loads no pickles
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return from_matrix(matrix, options)
    except (*DAMAGED, KeyError, TypeError) as error:
        raise DataError(
            "It holds NumPy arrays, but no matrix that scipy.sparse.load_npz can read. Put the "
            "arrays into a DataFrame, and load that."
        ) from error


def is_matrix_market(data: bytes) -> bool:
    return data[:14].lower() == b"%%matrixmarket"


def read_matrix_market(data: bytes, options: ReadOptions) -> pd.DataFrame:
    """Ids are the file's own numbers, which count from 1."""
    banner = _MARKET.match(data)
    layout, field, symmetry = (
        (part.decode().lower() for part in banner.groups()) if banner else "???"
    )
    size = banner and _SIZE.match(data, banner.end())
    if not size or layout != "coordinate" or field == "complex":
        raise DataError(
            "Of Matrix Market files, only those of real coordinates with a size line are read. "
            "Open it with scipy.io.mmread, and load it as a sparse matrix."
        )
    names = ["user", "item", options.value_name][: 2 if field == "pattern" else 3]
    body = b"\n" * data.count(b"\n", 0, size.end()) + data[size.end() :]  # lines keep their numbers
    frame = read_delimited(body, ReadOptions(sep=" ", header=False), len(names)).dropna(how="all")
    if frame.shape != (int(size[1]), len(names)):
        raise DataError(
            f"Its size line promises {int(size[1]):,} entries of {len(names)} fields, and it has "
            f"{len(frame):,} of {frame.shape[1]}. Copy it again."
        )
    frame = frame.set_axis(names, axis=1)
    if symmetry == "general":
        return frame
    frame = frame.astype({"user": object, "item": object})  # only one triangle is stored
    if field != "pattern":
        frame[names[2]] = to_numbers(frame[names[2]], ".", lambda at: f"line {frame.index[at]}")
    mirrored = frame[frame.user != frame.item].rename(columns={"user": "item", "item": "user"})
    if symmetry == "skew-symmetric" and field != "pattern":
        mirrored[names[2]] = np.negative(mirrored[names[2]])
    return pd.concat([frame, mirrored])
