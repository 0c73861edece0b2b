"""The bytes of any supported format as a table."""

import datetime
import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from cf_lrmc.data.reading.archives import is_workbook
from cf_lrmc.data.reading.delimited import read_delimited
from cf_lrmc.data.reading.header import SAMPLE_ROWS, find_header
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.reading.text import normalise
from cf_lrmc.errors import DataError, import_extra


def read_table(data: bytes, options: ReadOptions, fewest: int) -> pd.DataFrame:
    """The index numbers the rows for messages, and its name says whether they are lines."""
    if data.startswith(b"PAR1"):
        return _read_parquet(data).rename_axis("row")
    if is_workbook(data):
        return _read_workbook(data, options, fewest).rename_axis("line")
    data = normalise(data, options.encoding)
    if re.match(rb'\s*(\[\s*)?\{\s*"', data):
        return _read_json(data)
    if re.match(rb"\s*\d+:\n", data):
        return _read_netflix(data).rename_axis("line")
    return tidy_text(read_delimited(data, options, fewest)).rename_axis("line")


def tidy_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Trim the cells, make empty ones missing, and undo the guards `="007"` and `'=x` for Excel."""
    for at in range(frame.shape[1]):
        if not isinstance((column := frame.iloc[:, at]).dtype, pd.CategoricalDtype):
            continue
        written = column.cat.categories
        meant = written.str.strip().str.replace(r'^="(.*)"$', r"\1", regex=True)
        meant = meant.str.replace(r"^'([-+=@])", r"\1", regex=True)
        if (meant != written).any() or "" in written:
            codes, distinct = pd.factorize(meant.where(meant != ""))
            recoded = codes.astype(np.int32)[column.cat.codes]
            frame.isetitem(at, pd.Categorical.from_codes(recoded, distinct))
    return frame


def _read_parquet(data: bytes) -> pd.DataFrame:
    try:
        table = pyarrow.parquet.read_table(pa.BufferReader(data))
        # pandas stores an index last, and every other format has it first.
        index = (table.schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(table.num_columns), key=lambda at: table.column_names[at] not in index)
        table = table.select(order).replace_schema_metadata()
        # Integer ids must not turn into floats because one is missing.
        frame: pd.DataFrame = table.to_pandas(
            self_destruct=True, split_blocks=True, integer_object_nulls=True
        )
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(f"It is a damaged Parquet file ({error}). Copy it again.") from error
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _read_workbook(data: bytes, options: ReadOptions, fewest: int) -> pd.DataFrame:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    try:
        book = calamine.load_workbook(io.BytesIO(data))
        if options.sheet and options.sheet not in book.sheet_names:
            raise DataError(f"sheet={options.sheet!r} is not among {book.sheet_names}.")
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        sheets = [sheet for sheet in sheets if options.sheet in (None, sheet.name)]
        tables = [sheet for sheet in sheets if sheet.height > 1 and sheet.width >= fewest] or sheets
        tables = [sheet for sheet in tables if "rating" in sheet.name.lower()] or tables
        if len(tables) != 1:
            names = [sheet.name for sheet in tables]
            raise DataError(f"Any of the sheets {names} could be meant. Name one with sheet=.")
        rows = [list(map(_cell, row)) for row in tables[0].to_python(skip_empty_area=False)]
    except calamine.CalamineError as error:
        raise DataError(f"It is no workbook that can be read ({error}). Save it as CSV.") from error

    frame = pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)
    frame = frame.dropna(how="all").dropna(how="all", axis=1)
    sample = frame.head(SAMPLE_ROWS).fillna("").map(str).to_numpy().tolist()
    header = find_header(sample, options, fewest)
    return frame.iloc[header.first_row :].set_axis(header.names, axis=1)


def _cell(value: Any) -> Any:
    """A workbook stores every number as a float."""
    if isinstance(value, str):
        return value.strip() or None
    if isinstance(value, datetime.date):
        return value.isoformat()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _read_json(data: bytes) -> pd.DataFrame:
    """JSON Lines, or one array of records."""
    is_array, records, line = data.lstrip()[:1] == b"[", {}, 1
    try:
        if is_array:
            records = dict(enumerate(json.loads(data), start=1))
        else:
            for line, text in enumerate(io.BytesIO(data), start=1):
                if text.strip():
                    records[line] = json.loads(text)
    except (ValueError, RecursionError) as error:
        line += getattr(error, "lineno", 1) - 1 if is_array else 0
        raise DataError(f"line {line} is not a whole JSON record: {error}.") from error
    unit = "record" if is_array else "line"
    for number, record in records.items():
        if not isinstance(record, dict):
            raise DataError(f"{unit} {number} is not a JSON object with named fields.")
    return pd.DataFrame(list(records.values()), list(records), dtype=object).rename_axis(unit)


def _read_netflix(data: bytes) -> pd.DataFrame:
    """A line `film:` starts each run of lines `user,rating,date`."""
    text = (data + b"\n").replace(b":\n", b",:,\n")
    frame = tidy_text(read_delimited(text, ReadOptions(sep=",", header=False), 3))
    if frame.shape[1] != 3:
        raise DataError(
            "It starts like a Netflix Prize file, but its rows are not user,rating,date."
        )
    starts, ids = (frame[1] == ":").to_numpy(), frame[0].array
    films = ids[starts].take(np.cumsum(starts, dtype=np.int32) - 1)
    ratings = frame.set_axis(["user", "rating", "date"], axis=1).assign(item=films)
    return ratings[~starts & ratings.user.notna().to_numpy()]
