"""An erasure holds when ids are respelt, id columns change and keys are mistyped."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from sdglm import InputError
from sdglm._cohort.build import build_cohort
from sdglm._study import Study
from sdglm.flows._cli.app import app
from sdglm.tasks._retention.inventory import Inventory
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.removals import SECRET, read_removals
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import as_snapshot
from tests.pipeline.retention import STORED, command, erase, found_in, ingest, problems
from tests.pipeline.support import files_under
from tests.pipeline.traces import NEIGHBOUR, PATIENT


@pytest.fixture
def place(tmp_path, monkeypatch):
    for name in ("MLFLOW_TRACKING_URI", "SDGLM_STORE", SECRET):
        monkeypatch.delenv(name, raising=False)
    return Workspace.at(tmp_path / "workspace")


def renumber(hospital, spell, month=1):
    """Give the wave's rows the ids spell(0), spell(1) and so on."""
    hospital.save(hospital.wave(month).assign(patient=[spell(n) for n in range(400)]), month)


def said(place, patient, *more):
    given = ["erase", patient, "--study", "hips", "--yes", "--workspace", str(place.root), *more]
    result = CliRunner().invoke(app, given, catch_exceptions=False)
    return result.exit_code, " ".join(result.output.split())


def contents(place):
    return {path: path.read_bytes() for path in files_under(place.store)}


@pytest.mark.parametrize(
    ("before", "after"),
    [("{:07}", "{}"), ("{}", "{:07}"), ("Ab{}", "AB{}"), ("12-{:04}", "12{:04}"), ("H{:04}", "{}")],
)
def test_a_respelt_id_stops_the_run_until_it_is_erased_too(place, hospital, before, after):
    renumber(hospital, before.format)
    ingest(place, hospital)
    erase(place, before.format(7))
    renumber(hospital, after.format)
    stored = contents(place)
    with pytest.raises(InputError, match=r"wave-01.csv, row 9: the id is an erased patient's"):
        ingest(place, hospital)
    assert contents(place) == stored
    erase(place, after.format(7))
    ids = set(ingest(place, hospital)[1].ids["id"])
    assert ids == {after.format(n) for n in range(400) if n != 7}


def test_another_patient_with_a_like_id_stays(place, hospital):
    renumber(hospital, lambda n: {8: "7", 9: "B7"}.get(n, f"A{n:03}"))
    ingest(place, hospital)
    status, text = said(place, "A007")
    assert status == 0 and "differs only in" in text
    assert {"7", "B7"} <= set(ingest(place, hospital)[1].ids["id"])

    renumber(hospital, lambda n: {8: "7", 9: "a7"}.get(n, f"A{n:03}"))
    with pytest.raises(InputError, match=r"row 11: .*--another-patient"):
        ingest(place, hospital)
    for wrong, refusal in {"A007": "cannot be taken back", "A010": "not spelt like"}.items():
        with pytest.raises(InputError, match=refusal):
            said(place, wrong, "--another-patient")
    assert said(place, "a7", "--another-patient")[0] == 0
    ids = set(ingest(place, hospital)[1].ids["id"])
    assert ids & {"7", "a7", "A007"} == {"7", "a7"}


def test_a_spelling_that_changed_before_the_erasure_is_reported(place, hospital):
    for spell in ("{:07}", "{}"):
        renumber(hospital, spell.format)
        ingest(place, hospital)
    status, text = said(place, "7")
    assert status == 1 and "not complete" in text
    assert said(place, "0000007")[0] == 0


def test_an_erasure_of_the_second_release_knows_a_respelt_id(place, hospital):
    released = Path(__file__).parents[2] / "released/erased-2/workspace"
    shutil.copytree(released, place.root)
    wave = hospital.wave()
    hospital.save(wave.assign(patient=wave["patient"].str.lower()))
    with pytest.raises(InputError, match="an erased patient's"):
        ingest(place, hospital)
    hospital.save(wave.replace(NEIGHBOUR, PATIENT.lower()))  # both spellings, so two patients
    ids = set(ingest(place, hospital)[1].ids["id"])
    assert ids & {PATIENT, PATIENT.lower()} == {PATIENT.lower()}


def test_stored_records_with_the_later_keys_still_serve(place, hospital):
    """`stored/erased-spellings` has the records of a synthetic study that ignored case.

    Ab-007 was erased under a key that was lost, and then again with --replaces and no key.
    AB-7 was named as another patient's.
    """
    shutil.copytree(STORED / "erased-spellings", place.create().store)
    replaced, record = read_removals(Archive.at(place).store)
    assert (replaced.replaced_by, record.patient.ignore_in_ids) == (record.id, ("case",))
    renumber(hospital, lambda n: "AB-7" if n == 8 else f"ab-{n:03}")
    ids = set(ingest(place, hospital)[1].ids["id"])
    assert (len(ids), ids & {"AB-7", "ab-007"}) == (399, {"AB-7"})
    renumber(hospital, "{:03}".format)
    with pytest.raises(InputError, match="an erased patient's"):
        ingest(place, hospital)


def test_erase_says_when_no_row_matched(place, hospital):
    ingest(place, hospital)
    for _ in range(2):
        status, text = said(place, "nobody")
        assert status == 1 and "No stored row was found" in text and "is erased" not in text
    for ending in ("The patient is erased.", "The patient had already been erased."):
        status, text = said(place, PATIENT)
        assert status == 0 and text.endswith(ending)


@pytest.mark.parametrize(("columns", "same_file"), [("used", True), ("all", False)])
def test_an_older_id_column_is_erased_too(place, hospital, columns, same_file):
    """The old numbering has the same ids as the new, but for other patients."""
    wave = hospital.wave().assign(case=[f"C{n}X" for n in range(400)])
    wave["case"] = wave["case"].replace("C20X", PATIENT)
    hospital.save(wave)
    hospital.configure(table={"id": "case"}, run={"store_columns": "used"})
    old, _ = ingest(place, hospital)
    hospital.save(wave if same_file else wave[::-1])
    hospital.configure(run={"store_columns": columns})
    ingest(place, hospital)
    for _ in range(2):
        assert said(place, PATIENT)[0] == 0
        assert not found_in(place.root, "C7X")
        [run] = [
            each for each in Inventory(Archive.at(place)).runs if each.manifest.run_id == old.run_id
        ]
        files = as_snapshot(Archive.at(place).store.load_afresh(run.snapshot))
        ids = set(build_cohort(Study.model_validate(old.study), files).ids["id"])
        assert set(wave["case"]) - ids == {"C7X"}
    assert not problems(Archive.at(place))


def test_an_older_id_column_that_cannot_be_linked_is_named(place, hospital):
    wave = hospital.wave()
    hospital.save(wave.drop(columns="patient").assign(case=[f"C{n}X" for n in range(400)]))
    hospital.configure(table={"id": "case"})
    old, _ = ingest(place, hospital)
    hospital.save(wave)
    hospital.configure()
    ingest(place, hospital)
    status, text = said(place, PATIENT)
    assert status == 1 and "not complete" in text and f"{old.run_id[:8]}" in text
    status, text = said(place, "C7X")
    assert status == 0 and "id column 'case'" in text
    assert not found_in(place.root, PATIENT, "C7X")


@pytest.mark.parametrize("key", ["a long secert", ""])
def test_a_second_erasure_needs_the_key_of_the_first(place, hospital, monkeypatch, key):
    ingest(place, hospital)
    monkeypatch.setenv(SECRET, "a long secret")
    assert "is not set" not in said(place, PATIENT)[1]
    stored = contents(place)
    monkeypatch.setenv(SECRET, key)
    with pytest.raises(InputError, match="missing or different"):
        erase(place, NEIGHBOUR)
    assert contents(place) == stored


def test_an_erasure_with_no_key_warns(place, hospital):
    ingest(place, hospital)
    status, text = said(place, PATIENT)
    assert status == 0 and f"{SECRET} is not set" in text


def test_a_store_with_two_keys_has_a_way_out(place, hospital, monkeypatch):
    ingest(place, hospital)
    monkeypatch.setenv(SECRET, "a long secret")
    erase(place)
    with monkeypatch.context() as patch:  # as the second release allowed
        patch.setenv(SECRET, "a long secert")
        patch.setattr("sdglm.tasks._retention.requests.require_the_same_secret", lambda *_: None)
        erase(place, NEIGHBOUR)
    right, wrong = (each.id[:8] for each in read_removals(Archive.at(place).store))
    with pytest.raises(InputError, match=f"--replaces {wrong}"):
        ingest(place, hospital)
    with pytest.raises(InputError, match="of another id"):
        said(place, NEIGHBOUR, "--replaces", right)
    assert said(place, NEIGHBOUR, "--replaces", wrong)[0] == 0
    assert ingest(place, hospital)[1].rows == 398
    assert not found_in(place.root, PATIENT, NEIGHBOUR)
    assert not problems(Archive.at(place))


def test_check_knows_an_erasure_that_stayed_in_the_workspace(place, hospital, tmp_path):
    ingest(place, hospital)
    erase(place)
    hospital.configure(run={"store": str(tmp_path / "store")})
    assert command(place, "check", hospital.study)["cohort"]["rows"] == 399
