"""A registered model scores raw values as `sdglm predict` does, with or without sdglm."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sdglm import InputError
from sdglm._model.covariate_rules import CovariateRules
from sdglm.tasks._environment import NO_TELEMETRY
from sdglm.tasks._record.registry.model_folder import REQUIREMENTS
from sdglm.tasks._record.registry.models import StoredModel
from tests.pipeline.model_with_rules import (
    EXPECTED,
    PREDICTOR,
    RAW,
    RECODED,
    make_model,
)
from tests.pipeline.support import files_under, plain_environment


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return make_model(tmp_path_factory.mktemp("carried"))


@pytest.fixture(scope="module")
def model(saved):
    import mlflow.pyfunc

    return mlflow.pyfunc.load_model(str(saved.folder))


@pytest.mark.parametrize(
    "patients",
    [
        pd.DataFrame(RAW),
        pd.DataFrame(RECODED),
        pd.DataFrame(RAW).assign(note="an extra column", bmi=["31.5", "unk", "24"]),
        pd.DataFrame(RECODED).convert_dtypes().astype({"sex": "category"}),
        pd.DataFrame(RAW).assign(
            q1=["never", "Sometimes", "always"], sex=["female", "2", "Refused"]
        ),
        pd.DataFrame(RAW).to_dict("records"),
        {name: list(map(str, values)) for name, values in RAW.items()},
        pl.DataFrame(RAW),
        pa.table(RAW),
    ],
)
def test_raw_and_recoded_values_give_the_same_numbers(model, patients):
    pd.testing.assert_frame_equal(model.predict(patients), EXPECTED)


@pytest.mark.parametrize(
    ("request_", "patients"),
    [
        (pd.DataFrame(RAW).to_csv(index=False), 3),
        (pd.DataFrame(RECODED).to_csv(index=False), 3),
        ({"dataframe_split": pd.DataFrame(RAW).to_dict("split")}, 3),
        ({"dataframe_records": pd.DataFrame(RAW).to_dict("records")}, 3),
        ({"instances": pd.DataFrame(RAW).assign(bmi=[31.5, "UNK", 24]).to_dict("records")}, 3),
        ({"inputs": RECODED, "params": {"values": "recoded"}}, 3),
        ({"inputs": {name: RAW[name][0] for name in RAW}, "params": {"values": "raw"}}, 1),
    ],
)
def test_the_server_takes_csv_and_each_form_of_json(model, request_, patients):
    from mlflow.pyfunc.scoring_server import invocations

    is_csv = isinstance(request_, str)
    body, kind = (request_, "text/csv") if is_csv else (json.dumps(request_), "application/json")

    answer = invocations(body, kind, model, model.metadata.get_input_schema())

    scores = pd.DataFrame(json.loads(answer.response)["predictions"])
    pd.testing.assert_frame_equal(scores, EXPECTED[:patients])


def test_a_signature_that_lists_the_inputs_still_takes_any_type(tmp_path):
    import mlflow.pyfunc

    listed = mlflow.pyfunc.load_model(str(make_model(tmp_path, list_inputs=True).folder))

    assert listed.metadata.get_input_schema().input_names() == list(PREDICTOR.covariates)
    as_text = {name: list(map(str, values)) for name, values in RAW.items()}
    for patients in (pd.DataFrame(RAW), pd.DataFrame(RECODED), as_text):
        pd.testing.assert_frame_equal(listed.predict(patients), EXPECTED)


def test_an_absent_covariate_is_named(model):
    with pytest.raises(InputError, match="'mood'"):
        model.predict(pd.DataFrame(RAW).drop(columns="mood"))


@pytest.mark.parametrize("at_hand", ["study", "rules"])
def test_they_are_the_numbers_of_predict(saved, at_hand):
    study = saved.study if at_hand == "study" else None
    stored = StoredModel(PREDICTOR, "", "1", study, "", saved.rules)

    scores, _ = stored.score(saved.study.folder / "cohort.sav")

    pd.testing.assert_frame_equal(scores.drop(columns="mrn"), EXPECTED)


def test_a_value_with_two_meanings_is_refused_until_the_caller_says_which(model):
    patient = pd.DataFrame(RECODED)[:1].assign(smoker=1, sex="Female", q1="never")
    with pytest.raises(InputError, match="'1' of 'smoker' may be recoded already"):
        model.predict(patient)

    raw = model.predict(patient, params={"values": "raw"})
    recoded = model.predict(patient.assign(q1=0), params={"values": "recoded"})

    pd.testing.assert_frame_equal(raw, EXPECTED[:1])
    pd.testing.assert_frame_equal(recoded, PREDICTOR.predict(patient.assign(q1=0)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"smoker": [0, 1, 2]}, "may be recoded already"),
        ({"bmi": [31.5, 888, 24]}, "looks like a code"),
        ({"bmi": [31.5, "heavy", 24]}, "needs a number"),
        ({"mood": [2, 9, 8]}, "outside its range, 0 to 8"),
        ({"sex": [1, 3, 2]}, "the level '3'"),
        ({"q1": [1, 7, 5]}, "row 2"),
    ],
)
def test_what_the_rules_do_not_allow_is_refused(model, change, words):
    with pytest.raises(InputError, match=words):
        model.predict(pd.DataFrame(RAW | change))


def test_it_holds_no_id_no_pickle_and_no_path(saved):
    files = files_under(saved.folder)
    kept = [path for path in files if "__pycache__" not in path.parts]

    assert {path.suffix for path in kept} == {"", ".json", ".py", ".txt", ".yaml"}
    assert not any(b"SECRET" in path.read_bytes() for path in kept)
    required = (saved.folder / "requirements.txt").read_text().split()
    assert [line.partition("==")[0] for line in required] == list(REQUIREMENTS)


def test_its_own_code_scores_where_sdglm_is_absent(saved, tmp_path):
    """`python -m tests.pipeline.serve_model` does this with a new environment and a server."""
    program = f"""
import ast, json, os, pathlib, sys
sys.modules["sdglm"] = None
before, code = dict(os.environ), pathlib.Path({str(saved.folder / "code")!r})
sys.path.insert(0, str(code))
[package] = os.listdir(code)
model = __import__(package)._load_pyfunc({str(saved.folder / "data" / "model.json")!r})
print(model.predict({RAW!r}).to_json(double_precision=15))
assert dict(os.environ) == before and not {{"numba", "prefect"}} & set(sys.modules)
nodes = [node for path in code.rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
names = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
names += [each.name for node in nodes if isinstance(node, ast.Import) for each in node.names]
tops = {{name.split(".")[0] for name in names}}
print(json.dumps(list(tops - sys.stdlib_module_names - {{package}})))
"""
    env = {name: value for name, value in plain_environment().items() if name not in NO_TELEMETRY}
    printed = subprocess.check_output([sys.executable, "-c", program], env=env, cwd=tmp_path)
    scores, imported = map(json.loads, printed.splitlines())

    pd.testing.assert_frame_equal(pd.DataFrame(scores).reset_index(drop=True), EXPECTED)
    assert set(imported) - {"sdglm"} <= set(REQUIREMENTS)


def test_stored_rules_of_format_1_still_read_raw_values():
    stored = Path(__file__).parents[1] / "stored" / "rules-1.json"
    ready = CovariateRules.from_json(stored.read_bytes()).apply(pd.DataFrame(RAW), "raw")
    pd.testing.assert_frame_equal(PREDICTOR.predict(ready), EXPECTED)
