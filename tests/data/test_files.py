from pathlib import Path

import pandas as pd
import pytest

from cf_lrmc import DataError, load
from tests.helpers import triples

ROWS = [("007", "a", 4.5), ("7", "a", 0.0), ("NA", "b", 3.0)]


@pytest.mark.parametrize("sep", [",", "\t", "::", ";", " ", "|"])
@pytest.mark.parametrize("header", [[], [("userId", "movieId", "rating")], [("u", "i", "r")]])
def test_delimited_text(sep, header):
    Path("a.txt").write_text("".join(sep.join(map(str, row)) + "\n" for row in header + ROWS))
    assert triples(load("a.txt").to_frame()) == ROWS


def test_parquet():
    pd.DataFrame(ROWS, columns=["user", "item", "rating"]).to_parquet("a.parquet")
    assert triples(load("a.parquet").to_frame()) == ROWS


@pytest.mark.parametrize(
    ("content", "cause"), [("", "empty"), ("1,2,3\n\n1,3,great\n", "line 3 .*'great'")]
)
def test_bad_files(content, cause):
    Path("a.csv").write_text(content)
    with pytest.raises(DataError, match=cause):
        load("a.csv")
