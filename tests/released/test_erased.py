"""A workspace of 8dbf3c0 in which a synthetic patient was erased still serves.

`erased-2` holds a study, its extract, and the workspace after `run`, `erase` and `run` again,
without Prefect's and MLflow's databases. Never remake it: it stands for those that users hold.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.released.compare import assert_as_released
from tests.released.process import printed_by

pytestmark = pytest.mark.slow
STORED = Path(__file__).with_name("erased-2")
BEFORE, AFTER = "9710e22cd6e346488ed41cac212f4e23", "6f7af97718cd42428fdc8810da1b5175"
PATIENT = "MARKEDID010007"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


@pytest.fixture
def cli(folder):
    def run(*arguments, status=0):
        arguments = (*arguments, "--workspace", "workspace", "--json")
        return json.loads(printed_by("sdglm", *arguments, folder=folder, status=status))

    return run


def listed(cli):
    return [(run["run_id"], run["status"], run["rows"]) for run in cli("runs")["runs"]]


def by_term(coefficients):
    return {row["term"]: [row["estimate"], row["std_error"]] for row in coefficients}


def test_both_runs_are_listed_and_verify(cli):
    assert listed(cli) == [(BEFORE, "completed", 400), (AFTER, "completed", 399)]
    assert cli("verify", BEFORE)["checked"] > 10
    assert cli("verify", AFTER)["checked"] > 20


def test_the_run_after_the_erasure_reproduces(cli):
    again = cli("reproduce", AFTER)
    assert again["reproduced"]
    assert again["largest_answer_difference"] is not None  # so the answers were compared too


def test_the_run_before_it_is_computed_without_the_patient(cli):
    again = cli("reproduce", BEFORE, status=1)
    assert again["removed"] and not again["same_cohort"]


def test_a_new_run_leaves_out_the_patient_whom_the_extract_still_has(cli, folder):
    assert PATIENT in set(pd.read_csv(folder / "hospital" / "wave-01.csv")["patient"])
    new = cli("run", "hospital/study.toml", "--take-over")  # the study's file has moved

    assert listed(cli)[2:] == [(new["run_id"], "completed", 399)]
    released = json.loads((STORED / "workspace/runs" / AFTER / "coefficients.json").read_text())
    assert_as_released(by_term(new["coefficients"]), by_term(released))

    cli("export", new["run_id"], "--to", "tables")
    tables = "".join(pd.read_parquet(path).to_csv() for path in folder.glob("tables/*.parquet"))
    assert "MARKEDID010008" in tables and PATIENT not in tables
