"""The API reference shows an algorithm as `help` does."""

import inspect

import pytest

import cf_lrmc
from tests.helpers import ROOT

griffe = pytest.importorskip("griffe")


@pytest.fixture(scope="module")
def package():
    extensions = griffe.load_extensions(str(ROOT / "docs/hooks/docstrings.py"))
    return griffe.load("cf_lrmc", search_paths=[ROOT], extensions=extensions)


def arguments_of(thing):
    sections = thing.docstring.parse("google", warnings=False)
    return [each.name for part in sections if part.kind == "parameters" for each in part.value]


def test_an_algorithm_has_its_method_and_all_its_parameters(package):
    for cls in (cf_lrmc.algorithms() | cf_lrmc.algorithms("implicit")).values():
        shown, names = package[cls.__name__], list(inspect.signature(cls).parameters)
        assert "**Cost:**" in shown.docstring.value
        assert [each.name for each in shown.parameters] == names
        assert sorted(arguments_of(shown)) == sorted(names)


def test_arguments_that_share_an_entry_are_each_listed(package):
    names = inspect.signature(cf_lrmc.Recommender.recommend_for).parameters.keys() - {"self"}
    assert set(arguments_of(package["Recommender.recommend_for"])) == names
