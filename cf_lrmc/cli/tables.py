"""Tables of results as CSV or Parquet, a block at a time."""

import sys
from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from cf_lrmc.atomic import replacing
from cf_lrmc.errors import ParameterError

# What a spreadsheet would run as a formula: not a plain signed number.
_FORMULA = r"(?s)\s*[=@].*|[\t\r].*|\s*[-+](?!\d*\.?\d+$).*"


def check_output(output: Path | None, *inputs: str | Path | None) -> None:
    """Refuse before the work is done, and never write over an input."""
    if output and not output.absolute().parent.is_dir():
        raise ParameterError(f"Cannot write {output}: there is no folder {output.parent}.")
    if output and any(each and Path(each).resolve() == output.resolve() for each in inputs):
        raise ParameterError(f"{output} is an input too. Choose another --output.")


def write_table(blocks: Iterable[pd.DataFrame], output: Path | None) -> None:
    """In the format of the output's ending. Without an output, CSV goes to standard output."""
    if not output:
        return _write_csv(blocks, sys.stdout.buffer)
    if not (write := {".csv": _write_csv, ".parquet": _write_parquet}.get(output.suffix.lower())):
        raise ParameterError(f"--output must end in .csv or .parquet, and {output} does not.")
    with replacing(output) as file:
        return write(blocks, file)


def _write_csv(blocks: Iterable[pd.DataFrame], file: BinaryIO) -> None:
    for at, block in enumerate(map(_with_text, blocks)):
        for name in [name for name in block.columns if block[name].dtype == "string"]:
            codes, text = pd.factorize(block[name], use_na_sentinel=False)
            risky = text.fillna("").astype(object).str.fullmatch(_FORMULA)
            block[name] = text.where(~risky, "'" + text).take(codes)
        rows = block.to_csv(index=False, header=not at, float_format="%.7g", lineterminator="\r\n")
        file.write(rows.encode(errors="replace"))


def _write_parquet(blocks: Iterable[pd.DataFrame], file: BinaryIO) -> None:
    tables = (pa.Table.from_pandas(_with_text(block), preserve_index=False) for block in blocks)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _with_text(block: pd.DataFrame) -> pd.DataFrame:
    """Titles, and ids of mixed or fractional types, as text."""
    ids = [name for name in ("user", "item") if name in block and block[name].dtype.kind != "i"]
    return block.astype(dict.fromkeys([*ids, *block.columns.intersection(["title"])], "string"))
