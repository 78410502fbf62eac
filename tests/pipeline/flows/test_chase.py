"""A study with a chase, through the stages' tasks, the store and the export."""

import warnings

import numpy as np
import pytest

import sdglm
from sdglm._study import load_study
from sdglm.flows._engine.steps import Steps
from sdglm.flows._export import joined_tables
from sdglm.flows._prepare import prepare
from sdglm.flows.refit import estimate
from sdglm.tasks._store.objects import Store
from sdglm.tasks.ingest import snapshot
from tests.helpers.draws import WAITING, Hospital


def refit(path):
    study, steps = load_study(path), Steps(Store.in_memory())
    prepared = prepare(steps, steps.run(snapshot, study=study, as_of=None), study, None)
    return steps, estimate(steps, prepared.problem, prepared.settings, study)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    hospital = Hospital(tmp_path_factory.mktemp("chase"), model="bootstrap = 30")
    hospital.supply({"id": WAITING, "chance": 0.75, "drawn": [1] * 30 + [0] * 10})
    for number, who in enumerate(WAITING[:24]):
        hospital.answer(who, 10, 14 + number % 15)
    hospital.operate("latest", -200)  # so that every window of the frame has closed
    hospital.save()
    return hospital.path


def test_the_flow_gives_the_library_s_result_and_the_same_bytes_again(study):
    (steps, found), (again, _) = refit(study), refit(study)
    with warnings.catch_warnings(action="ignore"):
        expected = sdglm.fit_study(study)
    np.testing.assert_allclose(found.result.params, expected.params)
    np.testing.assert_allclose(found.result.bse, expected.bse)
    assert [each.sha256 for each in steps.artifacts] == [each.sha256 for each in again.artifacts]

    [design] = [each.sha256 for each in steps.artifacts if each.stage == "design"]
    stored, chase = steps.store.load_afresh(design).chase, found.stages.problem.used_chase
    assert len(chase.reached) == 24
    for name, value in vars(chase).items():
        np.testing.assert_array_equal(getattr(stored, name), value)


def test_the_export_shows_what_the_chase_adds(study):
    steps, found = refit(study)
    table = joined_tables(steps.store, steps.artifacts)["debias"].to_pandas()
    parts = table[["initial", "imputation_term", "correction", "chase"]]
    np.testing.assert_allclose(parts.sum(axis=1), found.result.params)
    assert table["chase"].abs().max() > 0.1
