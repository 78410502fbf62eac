"""A study that imputes covariates and baselines: its artifacts, its export and its model."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from sdglm._model.predictor import Predictor
from sdglm._settings import Settings
from sdglm._study import load_study
from sdglm.flows._export import joined_tables
from sdglm.tasks._record.registry.models import StoredModel
from sdglm.tasks._store.codec import METADATA_KEY, parquet_bytes
from sdglm.tasks._store.objects import object_name
from sdglm.tasks.design import design
from sdglm.tasks.ingest import ingest, snapshot
from tests.pipeline.checked_store import CheckedStore, longest_list
from tests.pipeline.hospital import Hospital
from tests.pipeline.support import example
from tests.pipeline.variants import analyse


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    hospital = Hospital(tmp_path_factory.mktemp("imputed"))
    wave, rng = hospital.wave(), np.random.default_rng(0)
    for name in ("age", "sex", "before"):
        wave[name] = wave[name].mask(rng.random(len(wave)) < 0.15)
    hospital.save(wave)
    hospital.configure(model={"missing_covariates": "impute", "missing_baseline": "impute"})
    store = CheckedStore(str(hospital.folder / "store"))  # which reads every artifact back
    artifacts = analyse(hospital, store)
    [result] = [store.load(each.sha256) for each in artifacts if each.stage == "assemble"]
    return hospital, store, artifacts, result


def test_the_page_redoes_the_estimates_and_their_errors_from_the_export(run, tmp_path, monkeypatch):
    hospital, store, artifacts, result = run
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tables").mkdir()
    for name, table in joined_tables(store, artifacts).items():
        (tmp_path / "tables" / f"{name}.parquet").write_bytes(parquet_bytes(table))
    names = {}
    exec(example("methods/imputation.md", "python"), names)
    assert result.diagnostics.patients == len(hospital.wave())
    np.testing.assert_allclose(names["estimate"], result.params)
    np.testing.assert_allclose(names["std_error"], result.bse, rtol=0.03)


def test_an_imputed_interaction_is_stored_in_columns(run, hospital, tmp_path):
    hospital.save(run[0].wave())
    hospital.configure(model={"missing_covariates": "impute", "interactions": [["age", "sex"]]})
    store, study = CheckedStore(str(tmp_path / "store")), load_study(hospital.study)
    files = snapshot.run(store, study=study, as_of=None)
    cohort = ingest.run(store, files=files, study=study, as_of=None)
    made = design.run(store, cohort=cohort, settings=Settings(family="binomial"))
    path = tmp_path / "store" / object_name(made.sha256)
    assert longest_list(json.loads(pq.read_metadata(path).metadata[METADATA_KEY])) < 150
    table = pd.read_parquet(path)
    assert table["at_candidates:age"].notna().all()
    assert table["at_pairs:age"].notna().equals(table["imputed_by:sex"] >= 0)


def test_the_stored_model_scores_a_file_with_gaps_and_says_so(run, tmp_path):
    hospital, _, _, result = run
    predictor = Predictor.from_json(result._predictor.to_json())
    model = StoredModel(predictor, "run", None, load_study(hospital.study), "")
    new = pd.read_csv(io.StringIO("age,sex,site\n70,male,north\n70,female,north\n70,,north"))
    new.to_csv(tmp_path / "new.csv", index=False)
    scores, notes = model.score(tmp_path / "new.csv")
    assert scores.imputed.tolist() == [0, 0, 1]
    assert scores.prediction[:2].min() < scores.prediction[2] < scores.prediction[:2].max()
    assert [note.code for note in notes] == ["imputed-prediction"]
