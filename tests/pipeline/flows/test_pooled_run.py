"""A study that pools nearby cut-offs: its file, its cache and its numbers."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import sdglm
from sdglm._study import load_study
from sdglm.flows._cli.app import app
from sdglm.flows._engine.steps import Steps
from sdglm.flows._export import joined_tables
from sdglm.flows._prepare import prepare
from sdglm.tasks._store.objects import Store
from sdglm.tasks.ingest import snapshot
from tests.pipeline.checked_store import CheckedStore
from tests.pipeline.variants import analyse

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

POOLED = {"pooling": "auto"}
COLUMN = {"pre": None, "post": None, "mcid": None, "column": "after"}


def check(hospital, *options):
    arguments = ["check", str(hospital.study), *options]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_the_flow_gives_the_librarys_numbers_and_exports_the_flags(hospital):
    hospital.configure(model=POOLED | {"bootstrap": 20})
    hospital.add_wave(1, rows=1_200)  # enough responders for the baseline to be a surrogate
    store = CheckedStore(str(hospital.folder / "store"))
    artifacts = analyse(hospital, store)
    [result] = [store.load(each.sha256) for each in artifacts if each.stage == "assemble"]
    pd.testing.assert_frame_equal(
        result.table(), sdglm.fit_study(hospital.study).table(), rtol=1e-9
    )

    tables = joined_tables(store, artifacts)
    assert sum("baseline" in name for name in tables["surrogate"].column_names) == 2
    responders = tables["weights"].to_pandas().merge(tables["cohort"].to_pandas(), on="row")
    assert responders["flag"].equals((responders["score:change"] < 6).astype(float))
    assert responders["outcome"].var() < 0.8 * responders["flag"].var()


def test_the_design_follows_the_settings_that_decide_pooling(hospital):
    store = Store.in_memory()

    def design(**model):
        hospital.configure(model=model)
        study, steps = load_study(hospital.study), Steps(store)
        problem = prepare(steps, steps.run(snapshot, study=study, as_of=None), study, None).problem
        return steps.artifact_of(problem), problem.pooling is not None

    plain, pools = design()
    assert not pools and set(plain.arguments["settings"]) == {"family", "contrasts", "folds"}
    assert design(method="balanced", pooling="none")[0].cached
    pooled, pools = design(**POOLED)
    assert pools and design(method="balanced", **POOLED)[0].sha256 == pooled.sha256
    assert not design(method="complete-case", **POOLED)[1]


@pytest.mark.parametrize(
    ("outcome", "model", "words"),
    [
        ({"mcid": None}, {}, "threshold on a score"),
        (COLUMN, {"family": "binomial"}, "threshold on a score"),
        ({}, {"family": "poisson"}, 'binomial family, not "poisson"'),
        ({}, {"pooling": True}, "'none' or 'auto'"),
    ],
)
def test_a_study_that_cannot_pool_is_refused_as_it_is_read(hospital, outcome, model, words):
    hospital.configure(outcome=outcome, model=POOLED | model)
    with pytest.raises(sdglm.InputError, match=words):
        load_study(hospital.study)


@pytest.mark.parametrize("outcome", [{}, COLUMN | {"acceptable": 22}])
def test_check_gives_the_cut_offs(hospital, outcome):
    hospital.configure(outcome=outcome, model=POOLED)
    found = json.loads(check(hospital, "--json").stdout)["pooling"]
    assert found["responders"] == hospital.wave()["after"].count()
    assert found["cut_offs"][0] < 0 < found["cut_offs"][-1]
    assert f"Pooling:    {len(found['cut_offs'])} cut-offs" in check(hospital).stdout


def test_check_says_why_it_will_not_pool(hospital):
    hospital.configure(model=POOLED | {"method": "complete-case"})
    done = check(hospital)
    assert "Pooling:    none" in done.stdout and "complete-case method" in done.stderr
