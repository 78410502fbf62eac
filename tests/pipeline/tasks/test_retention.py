"""`prune` and `erase`, on stored workspaces and on runs' first stages, which need no server."""

import io
import shutil
from datetime import date, datetime
from itertools import count

import pandas as pd
import pytest

from sdglm import InputError
from sdglm._cohort.build import build_cohort
from sdglm._study import Study, load_study
from sdglm.flows._cli.preflight import preflight
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.copies import carry_over
from sdglm.tasks._record.history import read_history
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._record.verify import verify_run
from sdglm.tasks._retention.finishing import settle_workspace
from sdglm.tasks._retention.pruning import RetentionRule
from sdglm.tasks._shield import shielded
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks._store.removals import SECRET, read_removals
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import as_snapshot
from tests.pipeline.hospital import CELL_MARK
from tests.pipeline.retention import STORED, command, erase, found_in, ingest, problems
from tests.pipeline.support import files_under
from tests.pipeline.traces import NAME, NEIGHBOUR, PATIENT, decoded


@pytest.fixture
def place(tmp_path, monkeypatch):
    for name in ("MLFLOW_TRACKING_URI", "SDGLM_STORE", SECRET):
        monkeypatch.delenv(name, raising=False)
    return Workspace.at(tmp_path / "workspace")


@pytest.fixture
def named(hospital):
    """The hospital, with one patient's name in a column that the study does not use."""
    wave = hospital.wave()
    wave.loc[wave["patient"] == PATIENT, "note"] = NAME
    hospital.save(wave)
    return hospital


def test_unused_columns_are_not_stored_and_a_wave_is_stored_once(place, named):
    named.configure(run={"store_columns": "used"})
    first, _ = ingest(place, named)
    named.add_wave(2)
    second, _ = ingest(place, named)
    assert found_in(place.root, NAME, CELL_MARK, PATIENT) == {PATIENT}
    assert second.inputs[0] == first.inputs[0]
    assert first.inputs[0].size == (named.folder / "wave-01.csv").stat().st_size
    assert len(files_under(place.store / "sources")) == 2
    assert not problems(Archive.at(place))


def test_an_error_that_quotes_an_unused_cell_is_not_stored(place, named):
    named.configure(run={"store_columns": "used"})
    (named.folder / "wave-01.csv").write_text(f"{NAME},12 High Street\nAnn Other,3 Low Road\n")
    with pytest.raises(InputError, match=NAME):
        ingest(place, named)
    with pytest.raises(RunError, match="no column"), shielded(Store(str(place.store))):
        ingest(place, named)
    assert not found_in(place.root, NAME)


def test_erase_shows_its_plan_then_removes_the_patient_and_keeps_them_out(place, named):
    old, whole = ingest(place, named)
    for leftover in ("errors/a.json", "sources/.b.partial", "objects/c.parquet"):
        Store(str(place.store)).write(leftover, PATIENT.encode())
    before = {path: path.read_bytes() for path in files_under(place.store)}
    [plan] = command(place, "erase", PATIENT, "--study", named.study)["stores"]
    assert (plan["rows"], [run["run_id"] for run in plan["rewritten"]]) == (1, [old.run_id])
    assert {path: path.read_bytes() for path in files_under(place.store)} == before

    erase(place)
    assert found_in(place.root, PATIENT, NAME, NEIGHBOUR) == {NEIGHBOUR}
    named.add_wave(2)
    _, cohort = ingest(place, named)
    assert found_in(place.root, PATIENT, NAME) == set()
    assert [(s.label, s.removed, s.remaining) for s in cohort.attrition] == [
        ("Rows read", 0, 800),
        ("Erased on request", 1, 799),
    ]
    assert set(whole.ids["id"]) - set(cohort.ids["id"]) == {PATIENT}
    assert command(place, "check", named.study)["cohort"]["digest"] == cohort.digest

    erase(place, NEIGHBOUR)
    assert found_in(place.root, PATIENT, NEIGHBOUR) == set()
    assert not problems(Archive.at(place))
    assert len(verify_run(Archive.at(place), old.run_id).removed) == 2


def test_the_scores_that_pooling_stored_go_with_the_patient(place, named):
    named.configure(model={"pooling": "auto"})
    wave, score = named.wave(), 20.123456
    wave.loc[wave["patient"] == PATIENT, "after"] = score
    named.save(wave)
    run, _ = ingest(place, named)
    design = Archive.at(place).store.load_table(run.artifact("design").sha256)
    assert score in design["pooling:score"].to_pylist()
    erase(place)
    ingest(place, named)
    assert found_in(place.root, str(score), NEIGHBOUR) == {NEIGHBOUR}


def test_only_the_runs_that_read_the_patient_are_changed(place, named):
    old, _ = ingest(place, named)
    named.save(named.wave().query("patient != @PATIENT"))
    new, _ = ingest(place, named)
    assert [run["run_id"] for run in erase(place)["rewritten"]] == [old.run_id]
    assert not found_in(place.root, PATIENT, NAME)
    assert not verify_run(Archive.at(place), new.run_id).removed
    assert not problems(Archive.at(place))


def test_verify_tells_an_erasure_from_tampering(place, named):
    run, _ = ingest(place, named)
    archive, source = Archive.at(place), f"sources/{run.inputs[0].sha256}"
    backup = archive.store.read(source)
    erase(place)
    archive.store.write(source, backup)
    assert "is back" in problems(archive)[0]
    erase(place)
    assert not problems(archive)
    [rewritten] = archive.store.names("sources")
    archive.store.delete(rewritten)
    assert problems(archive) == [f"The rewritten file {rewritten} is missing."]
    record = archive.store.names("removals")[0]
    archive.store.write(record, archive.store.read(record).replace(b"hips", b"hops"))
    assert "has changed since" in problems(archive)[0]
    with pytest.raises(RunError, match="has changed since"):
        ingest(place, named)


def test_a_study_that_shares_the_file_is_covered_and_another_is_only_named(place, named):
    ingest(place, named)
    named.configure(name="no id", table={"id": None})
    ingest(place, named)
    wave = named.wave()
    wave.drop(columns="note").to_csv(named.folder / "other.csv", index=False)
    named.configure(name="other", table={"path": "other.csv"})
    other, _ = ingest(place, named)
    with pytest.raises(InputError, match="has no `id`"):
        command(place, "erase", PATIENT, "--study", "no id")
    found = erase(place)
    assert (found["studies"], found["also_in"]) == (["hips", "no id"], ["other"])
    assert ingest(place, named)[1].rows == 400
    named.configure(name="no id", table={"id": None})
    named.save(wave[::-1])
    assert ingest(place, named)[1].rows == 399
    assert not found_in(place.root, NAME)
    assert not verify_run(Archive.at(place), other.run_id).removed
    assert not problems(Archive.at(place))


def test_a_snapshot_that_cannot_be_searched_is_deleted(place, named):
    run, _ = ingest(place, named)
    (place.store / object_name(run.artifacts[0].sha256)).write_bytes(b"damaged")
    assert [each["run_id"] for each in erase(place)["deleted"]] == [run.run_id]
    assert not found_in(place.root, PATIENT, NAME)


def test_a_secret_key_is_needed_by_every_later_run(place, named, monkeypatch):
    ingest(place, named)
    monkeypatch.setenv(SECRET, "a long secret")
    erase(place)
    assert ingest(place, named)[1].rows == 399
    monkeypatch.setenv(SECRET, "another")
    with pytest.raises(InputError, match=SECRET):
        ingest(place, named)
    assert not found_in(place.root, PATIENT, "a long secret")


def test_an_erasure_follows_a_study_into_a_store(place, named, tmp_path):
    ingest(place, named)
    erase(place)
    named.configure(run={"store": str(tmp_path / "store")})
    assert ingest(place, named)[1].rows == 399
    nowhere = Workspace.at(tmp_path / "nowhere")
    erase(nowhere, NEIGHBOUR, "--store", tmp_path / "store")
    assert not found_in(tmp_path / "store", PATIENT, NEIGHBOUR)


def test_an_erasure_in_a_store_reaches_a_workspace_that_comes_back(place, named, tmp_path):
    ingest(place, named)
    named.configure(run={"store": str(tmp_path / "store")})
    elsewhere = Workspace.at(tmp_path / "elsewhere")
    ingest(elsewhere, named)
    erase(elsewhere, PATIENT, "--store", tmp_path / "store")
    archive = Archive.at(place, str(tmp_path / "store"))
    settle_workspace(archive)
    carry_over(archive, "refit", "hips")
    ingest(place, named)
    assert not found_in(place.root, PATIENT) | found_in(tmp_path / "store", PATIENT)
    assert len(archive.run_files()) == 3
    assert not problems(archive)


def test_erase_and_prune_in_a_bucket(place, named, bucket):
    named.configure(run={"store": bucket.url})
    ingest(place, named, days_ago=1)
    named.add_wave(2)
    ingest(place, named)
    shutil.rmtree(place.root)
    erase(place, PATIENT, "--store", bucket.url)
    done = command(place, "prune", "--keep-last", 1, "--yes", "--store", bucket.url)
    assert len(done["stores"][0]["pruned"]) == 1
    archive = Archive.at(place, bucket.url)
    names = [name for each in ("objects", "sources") for name in archive.store.names(each)]
    stored = b"".join(part for name in names for part in decoded(archive.store.read(name)))
    assert (PATIENT.encode() in stored, NEIGHBOUR.encode() in stored) == (False, True)
    assert not problems(archive)
    assert not place.exists


@pytest.mark.parametrize("kept", ["format-1", "format-2"])
def test_erase_in_a_stored_workspace(place, kept):
    shutil.copytree(STORED / kept, place.root)
    archive = Archive.at(place)
    [run] = read_history(archive).manifests
    [file] = archive.store.load_afresh(run.artifact("snapshot").sha256)
    patient, neighbour = pd.read_csv(io.BytesIO(file["content"]))[run.study["table"]["id"]][:2]
    assert found_in(place.root, patient) == {patient}
    command(place, "erase", patient, "--study", run.name, "--yes")
    assert found_in(place.root, patient, neighbour) == {neighbour}
    assert not problems(archive)


def test_a_stored_erasure_still_verifies_and_keeps_its_patient_out(place, hospital):
    """`stored/erased-1` is the store of `format-1` after `sdglm erase PATIENT`."""
    shutil.copytree(STORED / "format-1", place.root, ignore=shutil.ignore_patterns("store"))
    shutil.copytree(STORED / "erased-1", place.store)
    archive = Archive.at(place)
    [run], [removal] = read_history(archive).manifests, read_removals(archive.store)
    assert not problems(archive)
    files = archive.store.load_afresh(removal.runs[run.run_id].snapshot)
    cohort = build_cohort(Study.model_validate(run.study), as_snapshot(files))
    assert cohort.rows == run.findings.cohort.rows - 1
    assert PATIENT not in set(ingest(place, hospital)[1].ids["id"])


def test_extracts_that_no_manifest_lists_are_erased_too(place, named):
    with pytest.raises(InputError, match="no runs of hips"):
        command(place, "erase", PATIENT, "--study", named.study)
    preflight(load_study(named.study), place, None)
    command(place, "erase", PATIENT, "--study", named.study, "--yes")
    assert not found_in(place.root, PATIENT)


class Killed(BaseException):
    pass


def kills(place, monkeypatch, *arguments):
    """Workspaces in which the command was stopped before its first change, its second…"""
    for step in count():
        copy = Workspace.at(shutil.copytree(place.root, place.root.with_name(f"killed-{step}")))
        changes = count()

        def dying(original, changes=changes, step=step):
            def change(*given):
                if next(changes) >= step:
                    raise Killed
                return original(*given)

            return change

        with monkeypatch.context() as patch:
            for name in ("write", "delete"):
                patch.setattr(Store, name, dying(getattr(Store, name)))
            try:
                command(copy, *arguments)
            except Killed:
                pass
            else:
                assert step > 5
                return
        yield step, copy


def test_erase_survives_a_kill_at_each_step(place, named, monkeypatch):
    ingest(place, named)
    for step, copy in kills(place, monkeypatch, "erase", PATIENT, "--study", "hips", "--yes"):
        assert not problems(Archive.at(copy))
        if step:  # the request is on record, so a run finishes it
            assert ingest(copy, named)[1].rows == 399
        else:
            erase(copy)
        assert not found_in(copy.root, PATIENT, NAME)
        assert not problems(Archive.at(copy))


def test_prune_survives_a_kill_at_each_step(place, named, monkeypatch):
    ingest(place, named)
    named.save(named.wave().query("patient != @PATIENT"))
    ingest(place, named)
    arguments = ("prune", "--keep-last", 1, "--yes")
    for step, copy in kills(place, monkeypatch, *arguments):
        assert not problems(Archive.at(copy))
        ingest(copy, named) if step % 2 else command(copy, *arguments)
        assert not found_in(copy.root, PATIENT, NAME)
        assert not problems(Archive.at(copy))
        assert {each.state for each in read_removals(Archive.at(copy).store)} == {"done"}


def test_prune_keeps_what_is_shared_and_clears_leftovers(place, named):
    old, _ = ingest(place, named, days_ago=400)
    named.add_wave(2)
    new, _ = ingest(place, named, days_ago=40)
    store = Archive.at(place).store
    for leftover in ("errors/a.json", "keys/b.json", "objects/c.parquet"):
        store.write(leftover, b"{}")
    before = files_under(place.store)
    [plan] = command(place, "prune", "--keep-months", 12)["stores"]
    assert [run["run_id"] for run in plan["pruned"]] == [old.run_id]
    assert files_under(place.store) == before

    command(place, "prune", "--keep-months", 12, "--yes")
    assert {*store.names("objects")} == {object_name(each.sha256) for each in new.artifacts}
    assert {*store.names("keys")} == {f"keys/{each.key}.json" for each in new.artifacts if each.key}
    assert (len(store.names("sources")), store.names("errors")) == (2, [])
    assert not problems(Archive.at(place))
    store.delete(f"sources/{old.inputs[0].sha256}")
    assert len(problems(Archive.at(place))) == 1  # the kept run's


def test_prune_spares_a_run_that_is_under_way(place, named):
    ingest(place, named, days_ago=1)
    running, _ = ingest(place, named, status="running")
    Archive.at(place).store.write("objects/not-yet-listed.parquet", b"")
    with place.lock(running.lock_name):
        [done] = command(place, "prune", "--keep-last", 0, "--yes")["stores"]
    assert (done["pruned"], done["files"]) == ([], 0)
    assert len(command(place, "prune", "--keep-last", 0, "--yes")["stores"][0]["pruned"]) == 2


def test_prune_refuses_unless_it_knows_the_champion(place):
    shutil.copytree(STORED / "format-1", place.root)
    [run] = Archive.at(place).run_files()
    with pytest.raises(InputError, match="State the rule"):
        command(place, "prune")
    with pytest.raises(RunError, match=r"champion of .* cannot be found"):
        command(place, "prune", "--keep-last", 0, "--yes")
    [done] = command(place, "prune", "--keep-last", 0, "--champion", run[:6], "--yes")["stores"]
    assert [each["reason"] for each in done["kept"]] == ["the champion"]
    assert not problems(Archive.at(place))


def test_prune_leaves_a_released_store_whose_manifests_are_elsewhere(place, tmp_path):
    store = shutil.copytree(STORED / "format-1" / "store", tmp_path / "store")
    Store(str(store)).write("keys/a.json", b"{}")  # the stored copy has no cache
    arguments = ("prune", "--keep-last", 1, "--store", store, "--yes")
    assert command(place, *arguments)["stores"][0]["files"] == 0
    command(place, *arguments, "--all-unlisted")
    assert not files_under(store / "objects")


def test_months_are_calendar_months():
    def run(day):
        started = datetime.fromisoformat(day)
        return Manifest(run_id=day, kind="refit", name="a", started=started, code="", packages={})

    runs = [run("2024-02-28"), run("2024-02-29")]
    assert RetentionRule(None, 13).keeps(runs, date(2025, 3, 31)) == {"2024-02-29"}


def test_a_real_run_through_erasure_refit_and_pruning(ran, restored, start, hospital, tmp_path):
    def cli(*arguments, status=0):
        return start(restored, *arguments, charts=False).finish(status)

    first = ran.manifest.run_id
    cli("erase", PATIENT, "--study", hospital.study, "--yes")
    assert "erasure of a patient" in cli("verify", first, "--strict").stdout
    exported = cli("export", first, "--to", tmp_path / "tables", status=1)
    assert "rewritten without the patient" in exported.stderr
    assert found_in(tmp_path / "tables", PATIENT, NEIGHBOUR) == {NEIGHBOUR}

    hospital.configure(run={"store_columns": "used"})
    second = cli("run", hospital.study, "--json").manifest
    assert second.findings.cohort.rows == 399
    assert cli("reproduce", second.run_id, "--json").json["differing_stages"] == []
    [done] = cli("prune", "--keep-last", 0, "--yes", "--json").json["stores"]
    assert [(run["run_id"], run["reason"]) for run in done["kept"]] == [
        (second.run_id, "the champion")
    ]
    assert "pruning" in cli("reproduce", first, status=1).stderr
    assert not problems(Archive.at(restored))
    assert not found_in(restored.root, PATIENT, CELL_MARK)
