import numpy as np
import pytest

from cf_lrmc.serving.search import TitleSearch

# The most popular first.
TITLES = [
    "Godfather, The (1972)",
    "Hercules (1997)",
    "The Rock",
    "Death Becomes Her (1992)",
    "Her (2013)",
    "Spider-Man 2 (2004)",
    "Spider-Man (2002)",
    "Matrix Reloaded, The (2003)",
    "Matrix, The (1999)",
    "Amélie (Fabuleux destin d'Amélie Poulain, Le) (2001)",
    "千と千尋の神隠し \ud800",
]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("her", [4, 3, 1, 0]),
        ("spiderman", [6, 5]),
        ("Spider man", [6, 5]),
        ("the matrix", [8, 7]),
        ("2003 matr", [7]),
        ("AMELIE", [9]),
        ("千尋", [10]),
        ("(.*", [0, 1, 2, 3]),
        ("nothing\ud800", []),
    ],
)
def test_closer_titles_come_first(query, expected):
    assert TitleSearch(TITLES, -np.arange(len(TITLES))).find(query, 4) == expected
