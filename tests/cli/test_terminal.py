import sys

import pytest

from cf_lrmc.cli.app import COMMANDS
from tests.helpers import python


@pytest.fixture(autouse=True)
def _narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_fits_and_names_no_python_type(cli, command):
    status, out, _ = cli(*command.split(), "--help")
    assert (status, out[:6]) == (0, "Usage:")
    assert max(map(len, out.splitlines())) <= 80
    text = out.partition("\n")[2].replace("<=", "")
    assert not [mark for mark in ("<", "…", "...\n", "-\n") if mark in text]


@pytest.mark.parametrize("command", ["algorithms", "algorithms als", "datasets", "compare x.csv"])
def test_a_terminal_gets_the_same_words_in_lines_that_fit(cli, monkeypatch, command):
    monkeypatch.setenv("CF_LRMC_DATA", "data")
    monkeypatch.setenv("TERM", "dumb")
    piped = "".join(cli(*command.split())[1:])
    for stream in (sys.stdout, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    shown = "".join(cli(*command.split())[1:])
    assert max(map(len, shown.splitlines())) <= 80 < max(map(len, piped.splitlines()))
    assert sorted(shown.replace("─", "").split()) == sorted(piped.replace("─", "").split())


def test_help_and_version_load_no_numerical_library():
    code = """
import contextlib, sys
from cf_lrmc.cli.app import main
for flag in ("--help", "--version"):
    with contextlib.suppress(SystemExit):
        main([flag])
print({"numpy", "pandas", "numba", "surprise"} & set(sys.modules))
"""
    printed = python(code)
    assert printed.endswith("set()")
    assert "Cross-validate algorithms" in printed
