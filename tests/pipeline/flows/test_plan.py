"""`sdglm plan`, which needs no server."""

import json

import pytest
from typer.testing import CliRunner

import sdglm
from sdglm.flows._cli.app import app
from tests.helpers.studies import DEMO

STUDY = str(DEMO / "change.toml")


def planned(*arguments):
    done = CliRunner().invoke(app, ["plan", *arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_several_numbers_may_follow_an_option_or_each_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    together = planned("--chase", "100", "300", "--patients=2000", "4000", STUDY, "--json")
    apart = ["--chase", "100", "--patients", "2000", "--chase", "300", "--patients", "4000"]
    assert together == planned(STUDY, *apart, "--json")
    rows = json.loads(together)["plan"]
    assert [(row["patients"], row["chase"]) for row in rows[1:]] == [
        (size, calls) for size in (2000, 4000) for calls in (100, 300)
    ]
    assert not any(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_the_command_and_the_result_agree():
    rows, frame = json.loads(planned(STUDY, "--json"))["plan"], sdglm.fit_study(STUDY).plan()
    for column in ("margin", "months"):
        assert [row[column] for row in rows] == pytest.approx(frame[column].tolist())


def test_it_says_what_a_chase_costs_and_what_is_out_of_reach():
    printed = planned(STUDY, "--chase", "100", "--margin", "0.01")
    assert "A chase can widen the interval" in printed
    assert "no number of patients gives the margin" in printed


def test_a_bad_number_is_refused_before_the_study_is_read():
    with pytest.raises(sdglm.InputError, match="reach is a share"):
        planned("no-such-study.toml", "--reach", "70")
