"""A study keeps its champion in Unity Catalog, as far as a stand-in for it can show."""

from functools import partial

import pytest

from sdglm import InputError
from sdglm._study import load_study
from sdglm.tasks._record.identity import StudyIdentity
from sdglm.tasks._record.ownership import claim_name, model_holder, record_claim
from sdglm.tasks._record.registry.promotion import champion_version
from sdglm.tasks._record.tracking.run import connect
from tests.pipeline import unity_catalog

NAME = "clinical.outcomes.hips"


@pytest.fixture
def catalog(tmp_path, monkeypatch, hospital, workspace):
    hospital.configure(run={"registered_model": NAME})
    unity_catalog.install(tmp_path, monkeypatch.setattr)
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", "databricks-uc")
    return connect(workspace)


def test_a_fit_is_registered_once_and_scores(catalog, refit, cli, hospital, tmp_path):
    options = {"fault": partial(unity_catalog.install, tmp_path), **unity_catalog.ENVIRONMENT}

    first, again = (refit(**options).manifest for _ in range(2))
    scored = cli("predict", hospital.folder / "wave-01.csv", "--json", **options).json

    assert (first.promotion.outcome, again.promotion.outcome) == ("promoted", "unchanged")
    assert (again.promotion.version, scored["run_id"]) == ("1", first.run_id)
    assert champion_version(catalog, NAME).tags["sdglm.gates"] == "passed"


def test_a_long_claim_is_kept_whole_and_replaced(catalog, hospital, workspace):
    study = load_study(hospital.study)
    for file in ("/a folder" * 60 + "/étude.toml", "/study.toml"):
        identity = StudyIdentity.of(study, file, workspace)
        claim = record_claim(workspace, catalog, study, identity, take_over=len(file) < 20)
        assert model_holder(catalog, NAME).claim == claim
    assert len(catalog.get_registered_model(NAME).tags) == 2


def test_a_name_without_its_catalog_is_refused_before_any_work(catalog, hospital, workspace):
    hospital.configure(run={"registered_model": "hips"})
    with pytest.raises(InputError, match="three parts"):
        claim_name(workspace, load_study(hospital.study), str(hospital.study))
