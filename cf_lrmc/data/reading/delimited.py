"""Delimited text as a table of text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from cf_lrmc.data.reading.header import SAMPLE_ROWS, Header, Row, find_header, usual_width
from cf_lrmc.data.reading.options import ReadOptions
from cf_lrmc.data.reading.text import MAX_LINE_BYTES
from cf_lrmc.errors import DataError
from cf_lrmc.kernels.fields import split_columns

# In order of preference. A space stands for any run of blanks.
_SEPARATORS = ("::", "\t", ";", "|", ",", " ", ":")
# What longer separators become, since both parsers take one character.
_UNIT = "\x1f"
_EPOCH = re.compile(r"[1-9]\d{8,17}")
_MOST_PLAIN_COLUMNS = 16  # each has a hash table in each thread
_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_delimited(data: bytes, options: ReadOptions, fewest: int) -> pd.DataFrame:
    """From normalised bytes to categorical columns, indexed by line number."""
    sep = options.sep
    if hint := re.match(rb'"?sep=(.)"?\n', data):  # Excel's
        sep, data = sep or hint[1].decode(), data[hint.end() - 1 :]
    sep = sep or _find_separator(data, fewest)
    if sep == " " and re.search(rb"(?m)  |\t|^ | $", data):
        data = _squeeze_blanks(data)
    elif len(sep.encode()) > 1:
        data, sep = data.replace(sep.encode(), _UNIT.encode()), _UNIT

    quoted = sep != _UNIT and b'"' in data
    try:
        return _read(data, sep, quoted, options, fewest)
    except csv.Error as error:
        if sep in "\t|":  # such files are seldom quoted, so the quote is part of the text
            return _read(data, sep, False, options, fewest)
        raise DataError(
            f"{error}. Close the quote, or double it if it is part of the text."
        ) from error


def _read(data: bytes, sep: str, quoted: bool, options: ReadOptions, fewest: int) -> pd.DataFrame:
    sample = list(islice(_rows(data, sep, quoted), SAMPLE_ROWS))
    header = find_header([[cell.strip() for cell in row] for _, row in sample], options, fewest)
    body = sample[header.first_row :]
    if not body:
        raise DataError("There are no ratings: it has a header and nothing else.")
    frame = _read_regular(data, sep, quoted, header, body)
    if frame is None:
        frame = _read_irregular(data, sep, quoted, header)
    return frame.set_axis(header.names, axis=1)


def _rows(data: bytes, sep: str, quoted: bool, strict: bool = True) -> Iterator[tuple[int, Row]]:
    """Each row that is not blank, with the line on which it starts."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    reader = csv.reader(
        map(bytes.decode, io.BytesIO(data)),
        delimiter=sep,
        quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
        skipinitialspace=sep != " ",
        strict=strict,
    )
    line = 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {line} has a stray quote ({error})") from error


def _find_separator(data: bytes, fewest: int) -> str:
    """The one that splits the most lines alike."""
    lines = list(islice(filter(bytes.strip, io.BytesIO(data)), SAMPLE_ROWS))
    if not lines:
        raise DataError("There are no ratings: it is empty.")
    head, agreement = b"".join(lines), {}
    for sep in _SEPARATORS:
        text = _squeeze_blanks(head) if sep == " " else head.replace(b"::", _UNIT.encode())
        rows = [row for _, row in _rows(text, _UNIT if sep == "::" else sep, True, strict=False)]
        splitting = [row for row in rows if len(row) >= fewest]
        width = usual_width(splitting) if splitting else 0
        agreement[sep] = sum(len(row) == width for row in splitting)
    # Blanks and colons also occur in titles and times, so they are a last resort.
    best = max(_SEPARATORS[:-2], key=agreement.__getitem__)
    for sep in _SEPARATORS[-2:]:
        best = sep if agreement[sep] > 2 * agreement[best] else best
    if not agreement[best]:
        raise DataError(
            f"No separator splits {lines[0][:80].decode(errors='ignore').strip()!r} into "
            f"{fewest} fields. Give it with sep=."
            + " If it has no ratings, use load_events."
            * (fewest > 2)
        )
    return best


def _squeeze_blanks(data: bytes) -> bytes:
    spaced = (
        re.sub(rb'("[^"\n]*")|[ \t]+', lambda m: m[1] or b" ", data)
        if b'"' in data
        else re.sub(rb"[ \t]+", b" ", data)
    )
    return spaced.replace(b"\n ", b"\n").replace(b" \n", b"\n").strip(b" ")


def _read_regular(
    data: bytes, sep: str, quoted: bool, header: Header, body: list[tuple[int, Row]]
) -> pd.DataFrame | None:
    """The fast way, for files with one full row on each line. None for any other."""
    first_line, start = body[0][0], 0
    for _ in range(first_line - 1):
        start = data.index(b"\n", start) + 1
    # Times are nearly all distinct, so keeping them as text would cost more than all the rest.
    epochs = [
        header.is_time(at) and all(_EPOCH.fullmatch("".join(row[at : at + 1])) for _, row in body)
        for at in range(len(header.names))
    ]
    split = _split_quoted if quoted and data.find(b'"', start) >= 0 else _split_plain
    frame = split(data, start, sep, epochs)
    if frame is None and any(epochs):
        frame = split(data, start, sep, [False] * len(epochs))
    return (
        None
        if frame is None
        else frame.set_axis(pd.RangeIndex(first_line, first_line + len(frame)))
    )


def _split_plain(data: bytes, start: int, sep: str, integer: list[bool]) -> pd.DataFrame | None:
    if len(integer) > _MOST_PLAIN_COLUMNS or not (
        columns := split_columns(data, start, sep, integer)
    ):
        return _split_quoted(data, start, sep, integer, quote=False)
    arrays = {
        at: pd.Categorical.from_codes(
            each[0], pd.Index(each[1].cast(pa.string()).to_pandas()), validate=False
        )
        if isinstance(each, tuple)
        else each
        for at, each in enumerate(columns)
    }
    return pd.DataFrame(arrays, copy=False)


def _split_quoted(
    data: bytes, start: int, sep: str, integer: list[bool], quote: bool = True
) -> pd.DataFrame | None:
    """Arrow's parser, which also takes empty lines."""
    types = {str(at): pa.int64() if is_integer else _TEXT for at, is_integer in enumerate(integer)}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=list(types), block_size=MAX_LINE_BYTES + 2),
            pyarrow.csv.ParseOptions(
                delimiter=sep, quote_char=quote and '"', ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow is lenient with quotes that are left open, span lines or follow a blank.
    if quote and (
        len(table) != data.count(b"\n", start, -1) + 1
        or data.count(b'"', start) % 2
        or f'{sep} "'.encode() in data
    ):
        return None
    frame: pd.DataFrame = table.to_pandas(self_destruct=True, split_blocks=True)
    return frame


def _read_irregular(data: bytes, sep: str, quoted: bool, header: Header) -> pd.DataFrame:
    """Python's parser, for short rows, line breaks within quotes, and exact lines in errors."""
    width, lines = len(header.names), []
    columns: list[list[str]] = [[] for _ in range(width)]
    for line, row in islice(_rows(data, sep, quoted), header.first_row, None):
        if any(cell.strip() for cell in row[width:]):
            raise DataError(
                f"line {line} has {len(row)} fields where {width} are expected: "
                f"{sep.join(row)[:80]!r}. Quote fields that hold the separator, or give sep=."
            )
        lines.append(line)
        for at, column in enumerate(columns):
            column.append(row[at] if at < len(row) else "")
    categorical = {at: pd.Categorical(column) for at, column in enumerate(columns)}
    return pd.DataFrame(categorical, index=np.array(lines))
