import pytest
from hypothesis import given
from hypothesis import strategies as st

from cf_lrmc.kernels import fields
from cf_lrmc.kernels.threads import using_threads

texts = st.binary(max_size=20).map(lambda text: text.replace(b",", b"").replace(b"\n", b""))


def columns_of(data, integer, start=0):
    found = fields.split_columns(data, start, ",", integer)
    return found and [
        [each[1][code].as_py() for code in each[0]] if isinstance(each, tuple) else each.tolist()
        for each in found
    ]


@given(
    st.lists(st.tuples(texts, st.integers(0, 10**17), texts), min_size=1),
    st.integers(1, 4),
    st.integers(0, 2),
)
def test_equals_pythons_split(rows, threads, line_ends):
    data = b"head\n" + b"\n".join(b"%b,%d,%b" % row for row in rows) + b"\n" * line_ends
    with using_threads(threads):
        assert columns_of(data, [False, True, False], 5) == list(map(list, zip(*rows, strict=True)))


def test_tables_grow_and_long_ids_stay_apart(rng):
    ids = [b"customer-number-%d" % n for n in rng.integers(60_000, size=200_000)]
    with using_threads(2):
        ((codes, distinct),) = fields.split_columns(b"\n".join(ids), 0, ",", [False])
    assert distinct.to_pylist() == list(dict.fromkeys(ids))
    assert distinct.take(codes).to_pylist() == ids


@pytest.mark.parametrize("line", [b"1", b"1,2,3", b"", b"1,x", b"1,", b"1," + b"9" * 19])
def test_an_irregular_line_is_left_to_another_parser(line):
    assert columns_of(b"1,2\n" + line + b"\n3,4\n", [False, True]) is None
