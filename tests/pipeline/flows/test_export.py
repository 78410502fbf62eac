"""`sdglm export`, and the audit page's check of a run from the exported tables alone."""

import ast
import json
import shutil
import stat
from pathlib import Path

import pandas as pd
import pytest

from sdglm._answers.compute import NO_ANSWER
from sdglm.flows._export import STAGES, joined_tables
from sdglm.tasks._record.manifest import read_manifest
from sdglm.tasks._store.codec import parquet_bytes
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.support import example
from tests.pipeline.variants import VARIANTS, analyse, variant

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "tables"


def assert_the_audit_page_gives(coefficients, within=1e-9):
    """Run the page's own code on ./tables. `within` is in standard errors."""
    code, names = example("operations/audit.md", "python"), {}
    imports = [n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert [ast.unparse(node) for node in imports] == ["import pandas as pd"]
    exec(code, names)
    expected = coefficients.set_index("term")
    for name in ("estimate", "std_error"):
        assert list(names[name].index) == list(expected.index)
        assert ((names[name] - expected[name]).abs() < within * expected["std_error"]).all()


@pytest.mark.parametrize("name", VARIANTS)
def test_pandas_alone_redoes_the_estimates_and_their_errors(name, hospital, folder):
    store = Store.in_memory()
    artifacts = analyse(variant(hospital, name), store)
    folder.mkdir()
    for table, content in joined_tables(store, artifacts).items():
        (folder / f"{table}.parquet").write_bytes(parquet_bytes(content))

    [result] = [store.load(each.sha256) for each in artifacts if each.stage == "assemble"]
    assert_the_audit_page_gives(pd.concat([result.table(), result.contrasts]))

    # An answer that breaks down only gives a note, which would otherwise pass unseen.
    [answers] = [store.load(each.sha256) for each in artifacts if each.stage == "answers"]
    assert NO_ANSWER.among(answers.notes) == []
    means = pd.read_parquet(folder / "answers.parquet").query("answer == 'mean'")
    assert {len(draws) for draws in means["draws"]} == {40}

    cohort, index, weights = (
        pd.read_parquet(folder / f"{table}.parquet") for table in ("cohort", "index", "weights")
    )
    wave = hospital.wave().set_index("patient")
    patients = cohort.merge(index, on="row", validate="1:1").set_index("id")
    assert len(patients) == len(wave) - 5
    assert patients["age"].equals(wave.loc[patients.index, "age"])
    assert patients["responded"].equals(wave.loc[patients.index, "after"].notna())
    if "complete cases" not in name:
        assert set(weights["row"]) == set(patients["row"][patients["responded"]])


def test_a_run_with_no_bootstrap_has_a_table_with_no_replicates(hospital):
    hospital.configure(model={"bootstrap": 0, "method": "balanced"})
    store = Store.in_memory()
    tables = joined_tables(store, analyse(hospital, store))
    assert len(tables["bootstrap"]) == 0
    assert tables["bootstrap"].column_names[1:] == tables["debias"]["term"].to_pylist()


def test_the_export_is_private_explained_and_never_silently_replaced(ran, start, folder):
    def export(*options, status=0):
        return start(ran.workspace, "export", "latest", *options).finish(status)

    done = export("--to", folder, "--json").json

    assert done["recomputed"] is None
    assert_the_audit_page_gives(pd.DataFrame(ran.output["coefficients"]))
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in folder.iterdir()} == {0o600}
    assert done["files"] == {name: sha256((folder / name).read_bytes()) for name in done["files"]}
    dictionary = pd.read_csv(folder / "dictionary.csv")
    assert dictionary["meaning"].notna().all()
    for name in STAGES:
        listed = dictionary["column"][dictionary["table"] == name].dropna()
        assert list(listed) == list(pd.read_parquet(folder / f"{name}.parquet"))

    (folder / "link.parquet").write_text("mine")
    assert "--overwrite" in export("--to", folder, status=2).stderr
    assert (folder / "link.parquet").read_text() == "mine"
    assert "link.parquet: 400 rows" in export("--to", folder, "--overwrite").stdout
    assert "is a file" in export("--to", folder / "link.parquet", status=2).stderr
    assert "among the runs" in export("--to", ran.output["run_dir"], status=2).stderr


def test_a_lost_artifact_is_computed_again(ran, restored, start, folder):
    (restored.store / object_name(ran.manifest.artifact("weights").sha256)).unlink()
    done = start(restored, "export", "latest", "--to", folder).finish()
    assert "missing or damaged" in done.stderr
    assert_the_audit_page_gives(pd.DataFrame(ran.output["coefficients"]))


def test_a_format_1_run_is_computed_again_and_compared(start, tmp_path, folder):
    old = Workspace.at(shutil.copytree(FORMAT_1, tmp_path / "old"))
    [run] = old.runs.iterdir()

    done = start(old, "export", "latest", "--to", folder, "--json").finish()

    assert done.json["recomputed"]["reproduced"] and "format 1" in done.stderr
    assert_the_audit_page_gives(pd.read_json(run / "coefficients.json"), within=1e-4)

    manifest = read_manifest(run)
    manifest.findings.coefficients[1].estimate += 1
    (run / "manifest.json").write_bytes(manifest.sealed())
    done = start(old, "export", "latest", "--to", folder, "--overwrite").finish(1)
    assert "do NOT reproduce" in done.stderr
    assert not json.loads((folder / "export.json").read_text())["recomputed"]["reproduced"]
