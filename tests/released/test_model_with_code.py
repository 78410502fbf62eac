"""The model that 8dbf3c0 registered for the synthetic demo predicts as it did.

It carries its own scoring code, and is zipped so that no tool rewrites that code.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sdglm
from tests.released.process import printed_by

PATIENTS = {
    "age": [55.0, 70.5, 82.0],
    "sex": ["female", "male", "male"],
    "bmi": [24.0, None, 33.5],
    "joint": ["hip", "knee", "knee"],
    "diabetes": ["no", "yes", "no"],
    "depression": ["no", "no", "yes"],
    "opioid_use": ["no", "yes", "no"],
}
RELEASED = {
    "prediction": [0.13450650088345248, 0.4031857688709441, 0.41926732665074173],
    "conf_low": [0.09282630812453829, 0.29157452682798696, 0.3174931622826624],
    "conf_high": [0.1909620941429417, 0.5263417351893998, 0.5284075361847362],
    "imputed": [0, 1, 0],
}
PROGRAM = f"""
import json, mlflow.pyfunc, pandas
model = mlflow.pyfunc.load_model("model")
print(json.dumps(model.predict(pandas.DataFrame({PATIENTS!r})).to_dict("list")))
"""


@pytest.fixture
def model(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("model-2.zip"), tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.slow
def test_it_loads_through_mlflow(model):
    found = json.loads(printed_by("python", "-c", PROGRAM, folder=model.parent))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(RELEASED), rtol=1e-10)


def test_the_installed_library_reads_its_file(model):
    saved = sdglm.load_model(model / "data" / "model.json")
    with pytest.warns(sdglm.SdglmWarning, match="bmi"):
        found = saved.predict(pd.DataFrame(PATIENTS), interval=True)
    pd.testing.assert_frame_equal(found, pd.DataFrame(RELEASED), rtol=1e-10)
