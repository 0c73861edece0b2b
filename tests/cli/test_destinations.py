import errno
import os
from pathlib import Path

import pytest

from cf_lrmc import Recommender
from cf_lrmc.atomic import replacing
from tests.helpers import stars


@pytest.fixture(autouse=True)
def _files(_away_from_the_user, cli):
    Path("mine").mkdir()
    for name in ("mine/ratings.csv", "other.csv"):
        stars().to_csv(name, index=False)
    os.link("other.csv", "linked.csv")
    assert cli("fit", "mine", "--param", "rank=2").status == 0


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit mine -o mine/ratings.csv", "other than a model"),
        ("fit mine -o other.csv", "other than a model"),
        ("fit mine -o mine", "is not a file"),
        (f"fit mine -o {'m' * 250}", f"error: {'m' * 250}: File name too long"),
        ("predict model.lrmc mine -o mine/ratings.csv", "in the input folder"),
        ("predict model.lrmc other.csv -o linked.csv", "is an input too"),
        ("predict model.lrmc ~/other.csv -o other.csv", "is an input too"),
        ("recommend model.lrmc --ratings mine -o mine/ratings.csv", "in the input folder"),
        ("diagnose mine --plot mine/ratings.csv", "must end in .png"),
    ],
    ids=lambda text: text[:50],
)
def test_a_bad_output_is_refused_before_any_work(cli, monkeypatch, tmp_path, command, cause):
    monkeypatch.setenv("HOME", str(tmp_path))
    before, (status, out, err) = contents(), cli(*command.split())
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert contents() == before


@pytest.mark.parametrize("kept", [0, 100, None])
def test_a_model_replaces_a_model_even_in_the_input_folder(cli, kept):
    Path("mine/model.lrmc").write_bytes(Path("model.lrmc").read_bytes()[:kept])
    assert cli("fit", "mine", "--param", "rank=2", "-o", "mine/model.lrmc").status == 0
    assert len(Recommender.load("mine/model.lrmc").recommend("u1", 3)) == 3


def test_a_full_disk_names_the_users_path_and_loses_nothing():
    before = contents()
    with pytest.raises(OSError, match=r"full: 'other\.csv'"), replacing("other.csv"):
        raise OSError(errno.ENOSPC, "full")
    assert contents() == before


def test_only_the_abandoned_drafts_of_that_file_are_cleared():
    drafts = [Path(f".a[1].csv.{tag}.tmp") for tag in ("0123abcd", "4567abcd", "my-notes")]
    for draft in drafts:
        draft.touch()
    for draft in drafts[::2]:
        os.utime(draft, (0, 0))
    with replacing("a[1].csv"):
        pass
    assert [draft.exists() for draft in drafts] == [False, True, True]
