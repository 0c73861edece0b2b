"""One table from the parts in which Spark, Dask and Arrow write it, and from Parquet."""

import re
from collections import defaultdict
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from cf_lrmc.data.reading.archives import Content
from cf_lrmc.data.reading.limits import check_memory
from cf_lrmc.errors import DataError


def keys_of(name: str) -> dict[str, str | None]:
    """The columns that a partitioned table keeps in the names of its folders, such as user=7/."""
    pairs = re.findall(r"([^/=]+)=([^/]*)/", name)
    return {
        unquote(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
        for key, value in pairs
    }


def by_folder(parts: list[Content]) -> list[Content]:
    """Parts of text joined end to end. The reader drops the headers that this repeats."""
    folders = defaultdict(list)
    for name, data in parts:
        if data.strip():
            folders[name.rpartition("/")[0] + "/"].append(data.removesuffix(b"\n") + b"\n")
    return [Content(folder, b"".join(texts)) for folder, texts in folders.items()]


def with_keys(parts: list[Content], frames: list[pd.DataFrame]) -> pd.DataFrame:
    if any(
        set(frame.columns) != set(frames[0].columns) or frame.columns.has_duplicates
        for frame in frames
    ):
        raise DataError("Its parts do not form one table: their columns differ.")
    for part, frame in zip(parts, frames, strict=True):
        for key, value in reversed(keys_of(part.name).items()):
            if key not in frame:
                frame.insert(0, key, value)
    joined = pd.concat(frames)
    return joined.set_axis(pd.RangeIndex(1, len(joined) + 1, name="row"))


def read_parquet(parts: list[Content]) -> pd.DataFrame:
    try:
        files = [pyarrow.parquet.ParquetFile(pa.BufferReader(part.data)) for part in parts]
        sizes = [file.metadata.num_rows for file in files]
        check_memory(sum(sizes), files[0].metadata.num_columns)
        table = pa.concat_tables([file.read() for file in files], promote_options="permissive")
        # pandas stores an index last, and every other format has it first.
        index, names = (
            (table.schema.pandas_metadata or {}).get("index_columns", []),
            table.column_names,
        )
        order = sorted(range(len(names)), key=lambda at: names[at] not in index)
        columns, names = (
            [_without_blanks(table.column(at)) for at in order],
            [names[at] for at in order],
        )
        keys = [keys_of(part.name) for part in parts]
        for key in reversed([key for key in keys[0] if key not in names]):
            columns.insert(0, _key_column([each.get(key) for each in keys], sizes))
            names.insert(0, key)
        table = pa.Table.from_arrays(columns, names)
        del columns
        # Integer ids must not turn into floats because one is missing.
        frame: pd.DataFrame = table.to_pandas(
            self_destruct=True, split_blocks=True, integer_object_nulls=True
        )
    except (DataError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        if len(parts) > 1:
            raise DataError(f"Its Parquet parts do not form one table: {error}") from error
        raise DataError(f"It is a damaged Parquet file ({error}). Copy it again.") from error
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _without_blanks(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """An empty text is a missing value, as in any other file."""
    is_text = column.type in (pa.string(), pa.large_string())
    if is_text and pc.any(is_blank := pc.equal(column, "")).as_py():
        return pc.if_else(is_blank, None, column)
    return column


def _key_column(values: list[str | None], sizes: list[int]) -> pa.ChunkedArray:
    """Integers if all are written as such, so that 007 stays text."""
    whole = all(value is None or re.fullmatch(r"0|-?[1-9][0-9]{0,17}", value) for value in values)
    keys = pa.array(values, pa.string()).cast(pa.int64() if whole else pa.string())
    return pa.chunked_array([pa.repeat(key, size) for key, size in zip(keys, sizes, strict=True)])
