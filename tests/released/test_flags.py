"""The commands and flags of version 0.1.0. A flag that ends in `=` takes a value."""

import pytest

READING = (
    "--user-column= --item-column= --rating-column= --timestamp-column= --scale= --sep= "
    "--encoding= --header --no-header --decimal= --dayfirst --no-dayfirst --sheet= --layout= "
    "--missing="
)
TRAINING = f"--algorithm= -a= --param= --seed= --experiment= --track --no-track {READING}"
FLAGS = {
    "algorithms": "--json",
    "compare": f"--algorithms= --folds= --split= --test-share= --test= --top-k= --json {TRAINING}",
    "datasets": "--json",
    "diagnose": f"--rank= --plot= --json {READING}",
    "fit": f"--output= -o= --titles= --register= {TRAINING}",
    "predict": f"--output= -o= {READING}",
    "recommend": f"--user= --rate= --ratings= --all --n= -n= --by= --output= -o= --json {READING}",
    "serve": "--host= --port=",
    "tune": f"--algorithms= --trials= --seconds= --folds= --study= --json {TRAINING}",
}


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_parsed(cli, command):
    """Flags are parsed before `--help` acts, and their values are not."""
    flags = FLAGS[command].split()
    valued = [f"{flag}1" if flag[1] == "-" else f"{flag[:2]}1" for flag in flags if "=" in flag]
    # A switch that came to take a value would swallow the `--help` after it.
    for last in [[], *([flag] for flag in flags if "=" not in flag)]:
        status, out, err = cli(command, *valued, *last, "--help")
        assert (status, "Usage" in out) == (0, True), err
    assert cli(command, "--never-released", "--help").status == 2


def test_version(cli):
    status, out, _ = cli("--version")
    assert (status, out[0].isdigit()) == (0, True)
