"""The answers, from a study file to every place that a run leaves them."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import LinAlgError

import sdglm
from sdglm._answers import compute as library
from sdglm._answers.means import table as means_table
from sdglm._families import FAMILIES
from sdglm._study.provider_codes import SECRET
from sdglm.flows._cli.answers import headlines, other_lines
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.objects import Store
from tests.pipeline.hospital import ID_MARK, Hospital
from tests.pipeline.support import files_under, live_bytes
from tests.pipeline.variants import analyse

NAME_MARK = "MARKEDSURGEON"
ENV = {SECRET: "a secret for the tests alone"}


def with_surgeons(hospital, **providers):
    wave = hospital.wave()
    wave["surgeon"] = [f"{NAME_MARK}{number % 4}" for number in range(len(wave))]
    wave["operated"] = np.resize(["2024-01-10"] * 4 + ["2024-02-10"] * 4, len(wave))
    hospital.save(wave)
    hospital.configure(
        model={"provider": "surgeon", "units": {"age": "10 years"}},
        report={"by": ["sex"], "period": "month"},
        providers=providers,
        run={"store_columns": "used", "signature_inputs": True},
    )
    return hospital


def stored(store, artifacts, stage):
    [value] = [store.load(each.sha256) for each in artifacts if each.stage == stage]
    return value


@pytest.fixture(scope="module")
def run(start, new_workspace, tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    hospital = with_surgeons(Hospital(folder / "hospital"), coded=True)
    workspace = new_workspace(folder / "workspace")
    done = start(workspace, "run", hospital.study, "--json", charts=False, **ENV).finish()
    return SimpleNamespace(
        hospital=hospital,
        workspace=workspace,
        done=done,
        shown=done.json["answers"],
        folder=Path(done.json["run_dir"]),
        cli=lambda *arguments: start(workspace, *arguments, "--json").finish().json,
    )


def test_every_record_of_the_run_has_the_same_shown_answers(run):
    assert [(row["by"], row["level"]) for row in run.shown["means"]] == [
        ("", "all"),
        ("sex", "female"),
        ("sex", "male"),
        ("Period of surgery", "2024-01"),
        ("Period of surgery", "2024-02"),
    ]
    assert run.done.manifest.findings.answers == run.shown
    assert json.loads((run.folder / "answers.json").read_text()) == run.shown
    assert run.cli("runs")["runs"][0]["answers"] == run.shown
    for name in ("means", "providers", "effects"):
        table = pd.read_csv(run.folder / f"{name}.csv")
        expected = pd.DataFrame(run.shown[name])["estimate"].astype(float)
        np.testing.assert_allclose(table["estimate"], expected)

    mlflow, run_id = connect(run.workspace, run.workspace.embedded_tracking_uri), run.folder.name
    assert mlflow.get_run(run_id).data.metrics["mean"] == run.shown["means"][0]["estimate"]
    assert {"answers.json", "providers.csv"} <= {a.path for a in mlflow.list_artifacts(run_id)}


def test_a_coded_providers_name_stays_in_the_store(run, prefect):
    assert len({row["provider"] for row in run.shown["providers"]}) == 4
    prefect.task_runs(run.done.manifest)  # the server records them a little later
    outside = files_under(run.folder, run.workspace.mlflow_artifacts, prefect.folder)
    for path in [*outside, run.workspace.mlflow_database]:
        assert NAME_MARK.encode() not in live_bytes(path), path
    assert NAME_MARK not in run.done.stdout + run.done.stderr


def test_the_list_of_open_windows_is_written_nowhere_else(run, prefect, tmp_path):
    before = {path: path.read_bytes() for path in files_under(run.workspace.root)}
    listed = tmp_path / "calls.csv"
    printed = run.cli("due", run.hospital.study, "--as-of", "2024-07-20", "--list", listed)
    assert ID_MARK in listed.read_text() and ID_MARK not in json.dumps(printed)
    assert {path: path.read_bytes() for path in files_under(run.workspace.root)} == before
    for path in files_under(prefect.folder):
        assert ID_MARK.encode() not in live_bytes(path), path


def test_coded_names_need_their_secret_before_any_work(run, start, workspace):
    assert SECRET in start(workspace, "run", run.hospital.study).finish(2).stderr
    assert not files_under(workspace.runs, workspace.store)


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_the_export_has_the_librarys_answers_and_their_draws(run, tmp_path):
    run.cli("export", "latest", "--to", tmp_path / "tables")
    table = pd.read_parquet(tmp_path / "tables" / "answers.parquet")
    result = sdglm.fit_study(run.hospital.study)
    coefficients = pd.DataFrame(run.done.json["coefficients"])
    pd.testing.assert_frame_equal(coefficients, result.table(), rtol=1e-9)
    means = table[(table["answer"] == "mean") & table["by"].isin(["", "sex"])]
    numbers = ["estimate", "std_error", "conf_low", "conf_high"]
    for found, expected in (
        (means, result.means("sex")),
        (table[table["answer"] == "provider"], result.providers()),
        (table[table["answer"] == "effect"], result.effects()),
    ):
        np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-6)
    for row in means.itertuples():
        assert len(row.draws) == 40
        assert row.conf_low < np.mean(row.draws) < row.conf_high
        assert np.std(row.draws) == pytest.approx(row.std_error, rel=0.4)
    assert run.shown["means"][0]["estimate"] == pytest.approx(means["estimate"].iloc[0], abs=0.01)


def test_the_answers_are_reproduced_without_the_secret(run):
    found = run.cli("reproduce", "latest")
    assert (found["largest_answer_difference"], found["differing_stages"]) == (0, [])


def test_groups_and_a_provider_change_no_coefficient_or_draw(hospital):
    store = Store.in_memory()
    grouped = analyse(with_surgeons(hospital), store)
    hospital.configure(model={"units": {"age": "10 years"}}, report={"period": "none"})
    first, second = (
        stored(store, each, "assemble") for each in (grouped, analyse(hospital, store))
    )
    pd.testing.assert_frame_equal(first.table(), second.table(), check_exact=True)
    pd.testing.assert_frame_equal(first.draws, second.draws, check_exact=True)

    found = stored(store, grouped, "answers")
    overall = found.means.table.iloc[0]
    [line] = headlines(found, FAMILIES["binomial"], has_threshold=True)
    good = [f"{1 - overall[name]:.1%}" for name in ("estimate", "conf_high", "conf_low")]
    assert "{} (95% interval {} to {})".format(*good) in line
    non_responders, providers, *_ = other_lines(found)
    assert "`sdglm plan`" in non_responders and "4 of 4 compared" in providers


def test_an_answer_that_breaks_down_gives_a_note_and_costs_no_other(hospital, monkeypatch):
    def broken(_):
        raise LinAlgError("a patient's value")

    monkeypatch.setattr(means_table, "_means", lambda _breakdowns, _providers, each: broken(each))
    store = Store.in_memory()
    artifacts = analyse(with_surgeons(hospital), store)
    found = stored(store, artifacts, "answers")
    note, of_plan = library.NO_ANSWER.among(found.notes)  # a plan starts from the corrected mean
    assert "corrected mean could not be computed" in note.public
    assert "did not answer" in of_plan.public and "a patient's value" not in of_plan.public
    assert "a patient's value" in note.message and "a patient's value" not in note.public
    assert found.means is None and found.providers and found.effects
    assert len(stored(store, artifacts, "assemble").draws) == 40


def test_the_registered_model_lists_its_inputs_if_the_study_asks(run):
    from mlflow.models import Model

    [described] = run.folder.parents[1].rglob("MLmodel")
    assert {"age", "sex"} <= set(Model.load(str(described)).get_input_schema().input_names())
