"""A saved model that carries its study's recoding rules, and patients to score with it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat

from sdglm._design.scope import Scope
from sdglm._design.terms.encoders import ColumnEncoder, Covariate
from sdglm._extracts.snapshot import take_snapshot
from sdglm._model.predictor import Predictor
from sdglm._study import load_study
from sdglm.tasks._record.registry.model_folder import save_model
from sdglm.tasks._record.registry.model_rules import declared_rules, with_labels

STUDY = """
[table]
path = "cohort.sav"
id = "mrn"
keep = { mrn = ["SECRET1", "SECRET2"] }
missing = { bmi = [999, "UNK"], mrn = ["SECRET3"] }
recode = { smoker = { 1 = 0, 2 = 1 }, mrn = { SECRET4 = "SECRET5" } }
scores.mood = { instrument = "mood", items = ["q1", "q2"] }
[instruments.mood]
items = ["q1", "q2"]
range = [0, 4]
labels = { never = 0, rarely = 1, sometimes = 2, often = 3, always = 4 }
[outcome]
column = "y"
[model]
covariates = ["bmi", "smoker", "sex", "q1", "mood"]
"""
PREDICTOR = Predictor(
    "binomial",
    (),
    ColumnEncoder(
        (
            Covariate("bmi", None, 28.0),
            Covariate("smoker", None, None),
            Covariate("sex", ("Female", "Male", "(missing)"), None),
            Covariate("q1", None, None),
            Covariate("mood", None, None),
        )
    ),
    kept=tuple(range(8)),
    coefficients=np.array([0.5, -0.02, 0.3, 0.7, -0.4, 0.2, 0.1, -0.05]),
    covariance=np.eye(8) * 1e-4,
    degrees=np.inf,
    scope=Scope(limits={"bmi": (10.0, 60.0)}),
)
# The site numbers the answers to q1 from 1, and the instrument from 0.
LABELS = {
    "sex": {1: "Female", 2: "Male", 9: "Refused"},
    "q1": {1: "Never", 2: "Rarely", 3: "Sometimes", 4: "Often", 5: "Always"},
}
RAW = {"bmi": [31.5, 999, 24], "smoker": [1, 2, 1], "sex": [1, 2, 9], "q1": [1, 3, 5]}
RAW["mood"] = [2, 5, 8]
RECODED = RAW | {
    "bmi": [31.5, None, 24],
    "smoker": [0, 1, 0],
    "sex": ["Female", "Male", None],
    "q1": [0, 2, 4],
}
EXPECTED = PREDICTOR.predict(pd.DataFrame(RECODED))


def make_model(folder, **options):
    cohort = pd.DataFrame(RAW | {"q2": [0, 1, 2], "y": [0, 1, 0], "mrn": ["SECRET1", "b", "c"]})
    pyreadstat.write_sav(cohort, str(folder / "cohort.sav"), variable_value_labels=LABELS)
    (folder / "study.toml").write_text(STUDY)
    study = load_study(folder / "study.toml")
    rules = with_labels(declared_rules(study, PREDICTOR), study, take_snapshot(study))
    stored = PREDICTOR.to_json().encode(), rules.model_dump_json().encode()
    save_model(folder / "model", *stored, **options)
    return SimpleNamespace(folder=folder / "model", study=study, rules=rules)
