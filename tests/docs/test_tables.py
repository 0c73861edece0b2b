"""What the manual lists is what the package has."""

import re

import cf_lrmc
from tests.helpers import ROOT

ALGORITHMS = cf_lrmc.algorithms() | cf_lrmc.algorithms("implicit")


def test_the_table_of_algorithms_is_the_registry():
    text = (ROOT / "docs/algorithms.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| \[?`(\w+)`(?:\]\(\S+\))? \(`([\w-]+)`\) \|", text)
    assert sorted(rows) == sorted((cls.__name__, name) for name, cls in ALGORITHMS.items())
