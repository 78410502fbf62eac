"""The quick settings of `simulate` and `validate`, as tracked flows on a real server."""

import re
import shlex
from pathlib import Path

import pandas as pd
import psutil
import pytest
import typer

from sdglm.flows._cli.app import app
from tests.helpers.waiting import wait_for
from tests.pipeline.hospital import CELL_MARK, ID_MARK
from tests.pipeline.support import computed, files_under, is_alive, readable_manifests


def table(done, name):
    return pd.read_parquet(Path(done.json["run_dir"], f"{name}.parquet"))


def test_the_quick_simulation_is_tracked_and_resumes_after_a_kill(
    start, cli, workspace, prefect, mlflow
):
    arguments = ("simulate", "--quick", "--seed", 7, "--jobs", 1, "--json")
    command = start(workspace, *arguments)
    wait_for(lambda: list(workspace.store.glob("keys/[!.]*")))
    workers = psutil.Process(command.process.pid).children()
    command.process.kill()
    command.finish(-9)
    wait_for(lambda: not any(map(is_alive, workers)))

    done = cli(*arguments)
    killed, manifest = readable_manifests(workspace)
    assert (killed.status, manifest.status) == ("killed", "completed")
    assert manifest.artifacts[0].cached
    assert not manifest.artifacts[-1].cached
    assert (done.json["full"], len(done.json["targets"])) == (False, 13)
    assert {row["repeats"] for row in done.json["methods"]} == {3}

    from sdglm._validation.scenarios.designs import SCENARIOS
    from sdglm._validation.scenarios.simulation import simulate_repeat

    # Through the store, a worker process and a kill, the numbers are the library's.
    stored = table(done, "repeats").query("method == 'debiased' and repeat == 2")
    for name, rows in stored.groupby("scenario"):
        direct = simulate_repeat(SCENARIOS[name], 7, 2, {"debiased": 20})
        assert rows["conf_low"].tolist() == pytest.approx(direct["conf_low"].tolist())

    tracked, first = mlflow.get_run(manifest.run_id), done.json["methods"][0]
    assert (tracked.info.status, tracked.data.params["seed"]) == ("FINISHED", "7")
    assert tracked.data.metrics[f"rmse.{first['scenario']}.{first['method']}"] == first["rmse"]
    logged = {file.path for file in mlflow.list_artifacts(manifest.run_id)}
    assert {"results.md", "methods.parquet", "deviance.png"} <= logged
    assert mlflow.get_run(killed.run_id).info.status == "KILLED"
    states = {run["state_name"] for run in prefect.task_runs(manifest)}
    assert states == {"Cached", "Completed"}
    cli("verify", manifest.run_id)


def test_the_quick_validation_keeps_only_averages_and_resumes(cli, hospital, workspace, mlflow):
    hospital.add_wave(1, rows=700)  # so that a quarter of the responders are enough to pool
    wave = hospital.wave().dropna()
    hospital.save(wave)  # so that the outcome is complete
    hospital.configure(model={"covariates": ["age", "sex"], "pooling": "auto"}, run={"threads": 1})
    done = cli("validate", hospital.study, "--quick", "--json")
    assert {row["scenario"] for row in done.json["splits"]} == {f"halves-{len(wave)}"}
    assert {row["scenario"] for row in done.json["masking"]} == {
        f"{outcome}-{len(wave)}-strong-score" for outcome in ("binary", "continuous")
    }
    assert "failed" in table(done, "masking")
    rivals = table(done, "pooling").set_index("method")
    assert list(rivals.index) == ["debiased", "debiased-unpooled", "score-imputation"]
    assert rivals["scenario"].str.startswith("binary").all() and rivals["rmse"].nunique() == 3
    assert mlflow.get_run(done.json["run_id"]).info.status == "FINISHED"
    for path in files_under(workspace.runs, workspace.mlflow_artifacts):
        content = path.read_bytes()
        if path.suffix == ".parquet":
            rows = pd.read_parquet(path)
            assert "repeat" not in rows
            content = rows.to_csv().encode()
        assert ID_MARK.encode() not in content and CELL_MARK.encode() not in content

    # Damage one batch: only it is computed again, and to the same result.
    lost = done.manifest.artifacts[-1]
    (workspace.store / "objects" / f"{lost.sha256}.parquet").unlink()
    again = cli("validate", hospital.study, "--quick")
    manifest = readable_manifests(workspace)[-1]
    assert computed(manifest) == {"mask"}
    assert [each.sha256 for each in manifest.artifacts if not each.cached] == [lost.sha256]
    assert Path(done.json["run_dir"], "results.md").read_text() in again.stdout


def test_a_covariate_is_hidden_and_recovered(cli, hospital, workspace):
    hospital.save(hospital.wave().dropna())
    hospital.configure(model={"covariates": ["age", "sex"]}, run={"threads": 1})
    done = cli("validate", hospital.study, "--scenario", "gaps-*-binary-*", "--quick", "--json")
    assert "masking" not in done.json and "splits" not in done.json
    rows = table(done, "gaps").set_index("method")
    assert rows["scenario"].str.startswith("gaps-covariate-binary").all()
    assert rows.loc["debiased", ["to_imputation", "to_without", "coverage"]].notna().all()
    cli("verify", done.json["run_id"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "binary-*"], "No scenario matches 'binary-*'. Choose from halves-400"),
        (["--response", "score"], "Write it as in score=1.5"),
    ],
)
def test_a_bad_argument_is_refused_before_any_run(cli, hospital, workspace, arguments, message):
    assert message in cli("validate", hospital.study, *arguments, status=2).stderr
    assert not readable_manifests(workspace)


def test_a_password_in_the_schedulers_address_is_refused(cli):
    done = cli("simulate", "--quick", "--dask", "tcp://me:secret@127.0.0.1:1", status=2)
    assert "no password" in done.stderr and "secret" not in done.stderr


def test_the_manuals_commands_are_accepted():
    """They are too long to run here; the tests above run the same code."""
    from sdglm._validation.plans import SimulationPlan

    manual = Path(__file__).parents[3] / "docs/evidence/validation.md"
    page = manual.read_text().replace("\\\n", "")
    lines = re.findall(r"^sdglm (?:simulate|validate).*", page, re.MULTILINE)
    assert lines
    for _, name, *arguments in (shlex.split(line, comments=True) for line in lines):
        given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
        if name == "simulate":
            assert SimulationPlan(given["scenarios"] or ()).scenarios
