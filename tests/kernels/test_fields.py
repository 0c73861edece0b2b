import csv
import io
from unittest.mock import patch

import numba
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cf_lrmc.kernels import fields
from cf_lrmc.kernels.threads import using_threads
from tests.bounds import run_with_bounds_checks

SEPARATORS = ",\t \x1f\x00\x0b0"
# Bytes one bit from a separator or a line end are where tests on whole words go wrong.
awkward = st.lists(st.sampled_from(b'\x00\x01\x08\x0b\x8a\xac\xff\r"-+/:09a'), max_size=18).map(
    bytes
)
numbers = st.text("0189", min_size=1, max_size=18).map(str.encode)


def columns_of(data, integer, start=0, sep=","):
    found = fields.split_columns(data, start, sep, integer)
    for codes, distinct in (each for each in found or () if isinstance(each, tuple)):
        assert list(dict.fromkeys(codes)) == list(range(len(set(distinct.to_pylist()))))
    return found and [
        each[1].take(each[0]).to_pylist() if isinstance(each, tuple) else each.tolist()
        for each in found
    ]


def columns_by_csv(body, integer, sep):
    """Python's parser. It would end a line at a carriage return, so that is disguised."""
    text = body.rstrip(b"\n").decode("latin-1").replace("\r", "\u2603")
    reader = csv.reader(io.StringIO(text), delimiter=sep, quoting=csv.QUOTE_NONE)
    rows = [[cell.replace("\u2603", "\r").encode("latin-1") for cell in row] for row in reader]
    if not rows or any(len(row or [b""]) != len(integer) for row in rows):
        return None
    columns = [[(row or [b""])[at] for row in rows] for at in range(len(integer))]
    for at in np.flatnonzero(integer):
        if not all(cell.isdigit() and len(cell) <= 18 for cell in columns[at]):
            return None
        columns[at] = list(map(int, columns[at]))
    return columns


@st.composite
def tables(draw):
    """A regular table in which texts recur, and then perhaps a few bytes are overwritten."""
    integer = draw(st.lists(st.booleans(), min_size=1, max_size=4))
    sep = draw(st.sampled_from(SEPARATORS))
    pool = draw(st.lists(awkward | st.binary(max_size=26), min_size=1, max_size=20))
    texts = st.sampled_from([text.translate(None, f"{sep}\n".encode()) for text in pool])
    row = st.tuples(*(numbers if each else texts for each in integer)).map(sep.encode().join)
    body = bytearray(b"\n".join(draw(st.lists(row, max_size=30))) + b"\n" * draw(st.integers(0, 9)))
    for _ in range(draw(st.sampled_from([0, 0, 1, 3]))):
        at = draw(st.integers(0, len(body)))
        body[at : at + draw(st.integers(0, 9))] = draw(st.sampled_from([b"", b"\n", b"x", b","]))
    return bytes(body), integer, sep


noise = st.tuples(
    st.lists(st.sampled_from(b",\n1a"), max_size=40).map(bytes),
    st.lists(st.booleans(), max_size=2),
    st.just(","),
)


@settings(max_examples=300)
@given(tables() | noise, st.sampled_from([b"", b"head\n", b"\n\n"]), st.integers(1, 5))
@example((b"1234567\x01x\n1234567\x81x\n" * 3, [False], ","), b"", 1)  # their hashes are equal
def agrees_with_pythons_parser(table, head, threads):
    body, integer, sep = table
    with using_threads(threads), patch.object(fields, "_FIRST_SLOTS", 8):  # so that tables grow
        found = columns_of(head + body, integer, len(head), sep)
    assert found == columns_by_csv(body, integer, sep)


def words_are_checked():
    read, text = numba.njit(lambda text, at: fields._word(text, at)), np.zeros(9, np.uint8)
    assert read(text, 1) == 0
    for at in (-1, 2):
        with pytest.raises(IndexError):
            read(text, at)


def test_any_bytes_are_split_as_python_would_and_within_bounds():
    run_with_bounds_checks(agrees_with_pythons_parser, words_are_checked)


def test_tables_grow_and_long_ids_stay_apart(rng):
    ids = [b"customer-number-%d" % n for n in rng.integers(60_000, size=200_000)]
    with using_threads(2):
        ((codes, distinct),) = fields.split_columns(b"\n".join(ids), 0, ",", [False])
    assert distinct.to_pylist() == list(dict.fromkeys(ids))
    assert distinct.take(codes).to_pylist() == ids


@pytest.mark.parametrize("line", [b"1", b"1,2,3", b"", b"1,x", b"1,", b"1," + b"9" * 19])
def test_an_irregular_line_is_left_to_another_parser(line):
    assert columns_of(b"1,2\n" + line + b"\n3,4\n", [False, True]) is None
