"""Marked ids and cells must be found in the store and nowhere else."""

import stat
from functools import partial

from sdglm._report import page
from tests.helpers.waiting import wait_for
from tests.pipeline.faults import before_calling, in_stage, skip_the_first_check
from tests.pipeline.hospital import CELL_MARK, ID_MARK
from tests.pipeline.support import files_under, last_manifest, live_bytes


def quote_a_patient(*_):
    try:
        float(f"{CELL_MARK} 7")
    except ValueError as error:
        raise KeyError(f"{ID_MARK}010007") from error


def fail_in(name):
    if name == "report":
        before_calling(page, "render_report", quote_a_patient)
    else:
        in_stage(name, quote_a_patient)


def holding_a_mark(paths):
    marks = (ID_MARK.encode(), CELL_MARK.encode())
    return [path for path in paths if any(mark in live_bytes(path) for mark in marks)]


def test_no_id_or_cell_leaves_the_store(refit, cli, hospital, workspace, prefect, mlflow):
    for stage in ("surrogate", "bootstrap", "report"):
        done = refit(fault=partial(fail_in, stage), status=1)
        assert "KeyError" in done.stderr and ID_MARK not in done.stderr
        assert mlflow.get_run(last_manifest(workspace).run_id).info.status == "FAILED"
    refit(charts=True)
    cli("predict", hospital.folder / "wave-01.csv")
    wave = hospital.wave().astype({"age": object})
    wave.loc[5, "age"] = f"{CELL_MARK} 5"
    hospital.save(wave)
    assert CELL_MARK in refit(fault=skip_the_first_check, status=2).stderr  # the owner's terminal
    hospital.configure(model={"covariates": ["patient"]})
    refit(fault=skip_the_first_check, status=2)

    last = last_manifest(workspace)
    prefect.task_runs(last)
    wait_for(
        lambda: prefect.post(
            "logs/filter", logs={"flow_run_id": {"any_": [last.prefect_flow_run_id]}}
        )
    )
    private = files_under(workspace.store)
    outside = set(files_under(workspace.root, prefect.folder)) - set(private)
    assert {"mlflow.db", "prefect.db", "report.html", "MLmodel"} <= {path.name for path in outside}
    assert holding_a_mark(outside) == []
    assert len(holding_a_mark(files_under(workspace.store / "errors"))) >= 4
    [source] = last.open_store(workspace).load(last.artifacts[0].sha256)
    assert ID_MARK.encode() in source["content"]


def test_ids_in_a_study_file_stay_out_of_prefect_and_mlflow(refit, hospital, workspace, prefect):
    ids = list(hospital.wave()["patient"][:300])
    hospital.configure(table={"keep": {"patient": ids}})

    manifest = refit().manifest

    prefect.task_runs(manifest)
    found = holding_a_mark(files_under(workspace.root, prefect.folder))
    assert [path.name for path in found if workspace.store not in path.parents] == ["manifest.json"]


def test_only_the_owner_can_read_the_store_and_the_runs(ran):
    assert stat.S_IMODE(ran.workspace.root.stat().st_mode) == 0o700
    for folder in (ran.workspace.store, ran.workspace.runs):
        for path in (folder, *folder.rglob("*")):
            assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600), path
