"""MLflow's own scoring server and image builder take a registered model."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdglm import InputError
from sdglm._design.terms.encoders import ColumnEncoder, Covariate
from sdglm._model.covariate_rules import CovariateRules, Rules
from sdglm._model.predictor import Predictor
from sdglm.tasks._record.registry.model_folder import save_model

LEVELS = ("Mild", "None", "NA", "null", "007", "7", "5E1", "50", "TRUE", "(missing)")
ENCODER = ColumnEncoder((Covariate("pain", LEVELS, None), Covariate("dose", None, 3.0)))
# The prediction is the level's place in LEVELS, plus 100 for each unit of dose.
COEFFICIENTS = np.array([*range(len(LEVELS)), 100.0])
SIZE = len(COEFFICIENTS)
PREDICTOR = Predictor("gaussian", (), ENCODER, tuple(range(SIZE)), COEFFICIENTS, np.eye(SIZE), 9.0)
RULES = CovariateRules(
    covariates={
        "pain": Rules(levels=LEVELS, valid=("NA", "null")),
        "dose": Rules(recode={"None": 0, "01": 5}),
    }
)


def saved(folder, **options):
    save_model(folder, PREDICTOR.to_json().encode(), RULES.model_dump_json().encode(), **options)
    return str(folder)


def server_of(folder):
    from fastapi.testclient import TestClient
    from mlflow.pyfunc import load_model, scoring_server

    return TestClient(scoring_server.init(load_model(folder)))


def predictions(text):
    assert "predictions" in text, text
    return pytest.approx([row["prediction"] for row in json.loads(text)["predictions"]])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("model"))


@pytest.fixture(scope="module")
def server(folder):
    return server_of(folder)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        *((f"{level},1", [100 + place]) for place, level in enumerate(LEVELS[:-1])),
        ("None,1.5\n,1\nN/A,NA\n007,", [151, 109, 309, 304]),
        ("Mild,None\nMild,01\nMild,2", [0, 500, 200]),
    ],
)
def test_csv_is_read_as_it_was_written(server, rows, expected):
    csv = {"content": f"pain,dose\n{rows}\n", "headers": {"Content-Type": "text/csv"}}
    assert predictions(server.post("/invocations", **csv).text) == expected


@pytest.mark.parametrize("list_inputs", [False, True])
def test_each_form_of_json_keeps_levels_and_gaps_apart(tmp_path, list_inputs):
    server = server_of(saved(tmp_path, list_inputs=list_inputs))
    columns = {"pain": ["None", None, "007", "5E1"], "dose": [1, 1.5, None, 2]}
    rows = list(zip(*columns.values(), strict=True))
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    for request, patients in (
        ({"dataframe_split": {"columns": list(columns), "data": rows}}, 4),
        ({"dataframe_records": records}, 4),
        ({"instances": records}, 4),
        ({"inputs": records}, 4),
        ({"inputs": columns}, 4),
        ({"inputs": records[:1]}, 1),
        ({"inputs": records[0]}, 1),
    ):
        answer = server.post("/invocations", json=request)
        assert predictions(answer.text) == [101, 159, 304, 206][:patients], request
    assert server.post("/invocations", json={"inputs": rows}).status_code == 400  # no names


def test_models_predict_reads_a_csv_file_and_refuses_a_stream(folder, tmp_path, monkeypatch):
    from mlflow.pyfunc.scoring_server import _predict

    given, scores = tmp_path / "patients.csv", tmp_path / "scores.json"
    given.write_text("pain,dose\nNone,1\n007,1\n")
    _predict(folder, str(given), str(scores), "csv")
    assert predictions(scores.read_text()) == [101, 104]

    monkeypatch.setattr("sys.stdin", io.StringIO(given.read_text()))
    with pytest.raises(InputError, match="--input-path"):
        _predict(folder, None, str(scores), "csv")


def test_a_model_that_wraps_it_keeps_its_own_changes(folder):
    from mlflow.pyfunc import load_model, scoring_server

    model = load_model(folder)

    class Doubling:
        def predict(self, patients: pd.DataFrame, params=None):
            return model.predict(patients.assign(dose=patients["dose"] * 2))

    answer = scoring_server.invocations("pain,dose\nMild,01\n", "text/csv", Doubling(), None)
    assert predictions(answer.response) == [200]


@pytest.mark.parametrize("manager", ["virtualenv", None])
def test_a_dockerfile_is_made_for_each_environment_manager(folder, tmp_path, manager):
    from click.testing import CliRunner
    from mlflow.models.cli import commands
    from mlflow.pyfunc import get_model_dependencies

    chosen = ["--env-manager", manager] if manager else []
    arguments = ["generate-dockerfile", "-m", folder, "-d", str(tmp_path), *chosen]
    assert CliRunner().invoke(commands, arguments, catch_exceptions=False).exit_code == 0

    assert (tmp_path / "Dockerfile").exists()
    assert "mlflow==" in Path(get_model_dependencies(folder, format="conda")).read_text()
