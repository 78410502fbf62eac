"""A model that the first release registered, for the synthetic hospital, loads through MLflow."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from sdglm.tasks._environment import NO_TELEMETRY
from tests.pipeline.support import plain_environment

MODEL = Path(__file__).with_name("model-1")
PATIENTS = {
    "age": [55, 70.5, 82],
    "sex": ["female", "male", "male"],
    "site": ["north", "north", "south"],
}
RELEASED = {
    "prediction": [0.2867389042007978, 0.2721532359674763, 0.23013868785881086],
    "conf_low": [0.15809730918652443, 0.18071427777939206, 0.12875262101608573],
    "conf_high": [0.46254597631561456, 0.3879506343129002, 0.37683040416651864],
}
PROGRAM = f"""
import mlflow.pyfunc, pandas
model = mlflow.pyfunc.load_model({str(MODEL)!r})
print(model.predict(pandas.DataFrame({PATIENTS!r})).to_json(double_precision=15))
"""


def test_it_gives_the_predictions_that_it_gave(tmp_path):
    command, env = [sys.executable, "-c", PROGRAM], plain_environment(**NO_TELEMETRY)
    printed = subprocess.check_output(command, env=env, cwd=tmp_path)
    found = pd.DataFrame(json.loads(printed)).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, pd.DataFrame(RELEASED), rtol=1e-12)


def test_loading_it_leaves_the_host_alone(tmp_path):
    program = f"""
import os, sys
before = dict(os.environ)
from sdglm.tasks._pyfunc import _load_pyfunc
assert len(_load_pyfunc({str(MODEL / "data" / "model.json")!r}).predict({PATIENTS!r})) == 3
assert dict(os.environ) == before
heavy = {{"numba", "prefect", "mlflow", "sdglm._method.bootstrap"}} & set(sys.modules)
assert not heavy, heavy
"""
    env = {name: value for name, value in plain_environment().items() if name not in NO_TELEMETRY}
    subprocess.run([sys.executable, "-c", program], env=env, cwd=tmp_path, check=True)
