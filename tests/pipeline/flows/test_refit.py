"""One refit, and all that it leaves in Prefect, MLflow and the workspace."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._errors import InputError
from sdglm.tasks._record.manifest import FORMAT
from sdglm.tasks._record.registry.models import champion_model
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.support import Command, computed, files_under, last_manifest

TASKS = dict.fromkeys(["snapshot", "ingest", "design", "surrogate", "index", "weights"], 1)
TASKS |= dict.fromkeys(
    ["debias", "assemble", "extras", "answers", "monitor", "report", "publish"], 1
)
TASKS |= {"link": 3, "bootstrap": 2}

LINKS = {"link (fold 1)", "link (fold 2)", "link (fold 3)"}
BATCHES = {"bootstrap (replicates 1 to 20)", "bootstrap (replicates 21 to 40)"}
ESTIMATES = {"design", "surrogate", "index", "weights", "debias", *BATCHES}
GRAPH = {
    "snapshot": set(),
    "ingest": {"snapshot"},
    "design": {"ingest"},
    "surrogate": {"design"},
    "index": {"design", "surrogate"},
    **{link: {"design", "index"} for link in LINKS},
    "weights": {"design", "surrogate", "index", *LINKS},
    "debias": {"design", "weights"},
    **{batch: {"design", "surrogate", "index", "debias"} for batch in BATCHES},
    "assemble": ESTIMATES,
    "extras": ESTIMATES | LINKS,
    "answers": ESTIMATES | {"assemble"},
    "monitor": {"ingest"},
    "report": {"ingest", "assemble", "extras", "answers", "monitor"},
    "publish": {"report"},
}


@pytest.fixture(scope="module")
def fitted(ran):
    """The library's fit, on an outcome worked out here."""
    data = ran.hospital.wave()
    data["y"] = (data["after"] - data["before"] < 6).astype(float).where(data["after"].notna())
    options = {"family": "binomial", "bootstrap": 40, "dimension": 1, "folds": 3, "seed": 3}
    return sdglm.fit("y ~ age + sex + site", data, items=["q1", "q2", "q3"], **options)


def test_the_flow_gives_the_librarys_numbers(ran, fitted):
    table = pd.DataFrame(ran.output["coefficients"]).set_index("term")
    pd.testing.assert_frame_equal(
        table, fitted.table().set_index("term").loc[table.index], rtol=1e-9
    )
    assert len(table) == 4
    assert ran.output["cohort"]["rows"] == 400
    assert ran.output["cohort"]["responders"] == ran.hospital.wave()["after"].count()


def test_the_study_file_reaches_the_librarys_other_options(refit, hospital):
    contrasts = {"decade": {"age": 10}}
    options = {"method": "balanced", "bootstrap": 0, "repeats": 2, "contrasts": contrasts}
    hospital.configure(model=options | {"family": "gaussian"}, outcome={"mcid": None})
    data = hospital.wave().eval("y = after - before")

    output = refit().json

    options |= {"items": ["q1", "q2", "q3"], "dimension": 1, "folds": 3, "seed": 3}
    fitted = sdglm.fit("y ~ age + sex + site", data, **options)
    for name, table in (("coefficients", fitted.table()), ("contrasts", fitted.contrasts)):
        pd.testing.assert_frame_equal(pd.DataFrame(output[name]), table, rtol=1e-9)


def test_a_multinomial_study_is_fitted_and_scored(refit, cli, hospital):
    wave = hospital.wave()
    wave["verdict"] = pd.qcut(wave["after"], 3, labels=["poor", "fair", "good"])
    hospital.save(wave)
    outcome = {"column": "verdict", "pre": None, "post": None, "mcid": None}
    hospital.configure("Hüfte 2.0", outcome=outcome, model={"family": "multinomial"})

    assert len(refit().json["coefficients"]) == 8

    scored = cli("predict", hospital.folder / "wave-01.csv", "--study", hospital.study, "--json")
    chances = pd.DataFrame(scored.json["predictions"]).filter(like="prediction[")
    assert chances.shape == (400, 3)
    np.testing.assert_allclose(chances.sum(axis=1), 1)


def test_prefect_has_a_versioned_task_run_for_each_stage(ran, prefect):
    runs = prefect.task_runs(ran.manifest)
    assert Counter(run["name"].split()[0] for run in runs) == TASKS
    assert all(run["task_version"] and run["state_name"] == "Completed" for run in runs)
    assert prefect.state(ran.manifest)["name"] == "Completed"
    mine = {"id": {"any_": [ran.manifest.prefect_flow_run_id]}}
    [summary] = prefect.post("artifacts/filter", flow_runs=mine)
    assert "champion" in summary["data"]


def test_prefects_graph_has_every_edge(ran, prefect):
    assert prefect.graph(ran.manifest) == GRAPH


def test_a_run_is_named_by_its_study_and_day(ran, prefect):
    title = f"hips as of {ran.manifest.data_date}"
    assert prefect.get(f"flow_runs/{ran.manifest.prefect_flow_run_id}")["name"] == title
    assert ran.mlflow.get_run(ran.output["run_id"]).info.run_name == title


def test_mlflow_has_the_settings_versions_timings_and_files(ran):
    run = ran.mlflow.get_run(ran.output["run_id"])
    params, metrics = run.data.params, run.data.metrics
    assert run.info.status == "FINISHED"
    assert (params["seed"], params["bootstrap"], params["family"]) == ("3", "40", "binomial")
    assert params["input.table.1"] == sha256((ran.hospital.folder / "wave-01.csv").read_bytes())
    assert params["package.numpy"] == np.__version__
    assert all(f"task.{name}" in params and f"seconds.{name}" in metrics for name in TASKS)
    assert metrics["estimate.age"] == ran.output["coefficients"][1]["estimate"]
    assert (metrics["rows"], metrics["failed_share"]) == (400, 0)
    logged = {file.path for file in ran.mlflow.list_artifacts(run.info.run_id)}
    assert {"report.html", "coefficients.csv", "model"} <= logged


def test_the_manifest_leads_from_the_result_back_to_the_snapshot(ran):
    snapshot, *others = ran.manifest.artifacts
    seen = {snapshot.sha256}
    for artifact in others:
        assert artifact.parents and set(artifact.parents) <= seen
        seen.add(artifact.sha256)
    assert (ran.manifest.format, ran.manifest.seed) == (FORMAT, 3)
    assert ran.manifest.study["model"]["method"] == "debiased"  # a default, resolved


def test_a_second_run_reuses_every_stage_and_registers_nothing(ran, restored, start, prefect):
    shown = start(restored, "run", ran.hospital.study).finish().stdout

    second = last_manifest(restored)
    assert computed(second) == set()
    states = Counter(run["state_name"] for run in prefect.task_runs(second))
    assert states == {"Cached": sum(TASKS.values()) - 3, "Completed": 3}  # monitor, report, publish
    assert prefect.graph(second) == GRAPH
    assert prefect.state(second)["name"] == "Unchanged"
    assert len(connect(restored).search_model_versions("name = 'hips'")) == 1
    for words in ("No new data", "nothing was registered", "Y = 1", "Odds ratio", "sex[T.male]"):
        assert words in shown
    assert f"{np.exp(ran.output['coefficients'][1]['estimate']):.3f}" in shown


def test_the_champion_is_a_pyfunc_in_plain_json(ran, fitted, monkeypatch):
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", ran.workspace.embedded_tracking_uri)
    model = mlflow.pyfunc.load_model("models:/hips@champion")
    patient = pd.DataFrame({"age": [70], "sex": ["male"], "site": ["north"]})

    pd.testing.assert_frame_equal(model.predict(patient), fitted.predict(patient, interval=True))
    with pytest.raises(InputError, match="'east'"):
        model.predict(patient.assign(site="east"))
    [folder] = ran.workspace.mlflow_artifacts.glob("**/model")
    assert json.loads((folder / "data" / "model.json").read_text())["format"] == 2
    # MLflow imports the loader where it lies, so loading it above made Python cache it there.
    stored = [path for path in files_under(folder) if path.parent.name != "__pycache__"]
    assert {path.suffix for path in stored} == {"", ".json", ".py", ".txt", ".yaml"}


@pytest.mark.parametrize("source", [[], ["--run", "latest"]])
def test_predict_scores_one_patient(ran, fitted, start, tmp_path, source):
    (path := tmp_path / "new.csv").write_text("patient,site,sex,age\n007,south,female,81\n")

    [row] = start(ran.workspace, "predict", path, "--json", *source).finish().json["predictions"]

    expected = fitted.predict(pd.read_csv(path), interval=True).iloc[0]
    assert row["patient"] == "007"
    assert {name: row[name] for name in expected.index} == pytest.approx(expected.to_dict())
    assert row["conf_low"] < row["prediction"] < row["conf_high"]


def test_predict_writes_a_private_file_in_the_order_given(ran, fitted, start, tmp_path):
    wave, path = ran.hospital.wave(), tmp_path / "scores.csv"
    start(ran.workspace, "predict", ran.hospital.folder / "wave-01.csv", "--output", path).finish()
    scores = pd.read_csv(path)
    assert list(scores["patient"]) == list(wave["patient"])
    np.testing.assert_allclose(scores["prediction"], fitted.predict(wave))
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("text", "named"),
    [("site,sex,age\neast,male,70\n", "east"), ("site,sex\nnorth,male\n", "age")],
)
def test_predict_names_what_it_cannot_score(ran, start, tmp_path, text, named):
    (path := tmp_path / "new.csv").write_text(text)
    assert named in start(ran.workspace, "predict", path).finish(2).stderr


def test_predict_without_a_champion_says_what_to_do(cli, hospital):
    done = cli("predict", hospital.folder / "wave-01.csv", "--study", "hips", status=2)
    assert "no champion" in done.stderr


def test_predict_names_the_place_that_it_asked(tmp_path):
    with pytest.raises(InputError, match=f"no champion in {tmp_path}[.] "):
        champion_model(Workspace.at(tmp_path), "hips")


@pytest.mark.parametrize("name", ["study.toml", "study.toml/inside", "what?", "a%20b"])
def test_an_impossible_workspace_is_refused(hospital, forks, name):
    command = Command(["run", hospital.study, "--workspace", hospital.folder / name], {})
    assert "--workspace" in command.finish(2).stderr


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda h: (h.folder / "wave-01.csv").unlink(), "wave-*.csv"),
        (lambda h: h.study.unlink(), "study.toml"),
        (lambda h: h.configure(model={"covariates": ["agee"]}), "agee"),
        (lambda h: h.configure(model={"bootstap": 5}), "Did you mean `bootstrap`"),
        (lambda h: h.save(h.wave().assign(after=None)), "respon"),
        (lambda h: h.save(h.wave().assign(after=lambda w: w["before"] + 9)), "outcome"),
    ],
    ids=["no file", "no study", "no column", "mistyped key", "no responders", "constant outcome"],
)
def test_bad_input_is_explained_before_anything_starts(hospital, tmp_path, forks, spoil, named):
    spoil(hospital)
    done = Command(["run", hospital.study, "--workspace", tmp_path / "new"], {}).finish(2)
    assert done.stderr.count("Error:") == 1 and named in done.stderr
    assert not (tmp_path / "new").exists()
