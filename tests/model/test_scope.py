"""No prediction for a group that the fit left out, and a warning far from the fitted data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._api import result_of
from sdglm._design.problem import problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._method.stages import run_stages
from sdglm._model.predictor import Predictor
from sdglm._settings import Settings
from tests.helpers.formula_patients import fit, patients

STORED = Path(__file__).with_name("model-2.json")
NEW = pd.DataFrame(
    {
        "age": [70, 70, 70, 70, 700],
        "site": ["east", "south", "east", "east", "East"],
        "revision": [0, 0, 1, 0, 0],
        "bmi": [30, 30, 30, None, 30],
    }
)


def cohort():
    """Some groups hold non-responders only."""
    data = patients().assign(revision=0)
    silent = data.index[data.post.isna()]
    data.loc[silent[:5], "revision"] = 1
    data.loc[silent[5:10], "site"] = "south"
    data.loc[silent[10:15], "asa"] = 4
    return data


def stored_model():
    data, settings = cohort(), Settings(method="complete-case", bootstrap=0)
    data.loc[data.index[data.post.isna()][15:20], "bmi"] = np.nan
    roles = Roles("post", tuple(NEW), missing_covariates="indicator")
    stages = run_stages(problem_from_table(data, roles, settings), settings, 1)
    return result_of(stages)._predictor.to_json()


@pytest.mark.parametrize(
    ("terms", "outside"),
    [
        ("age + revision", "revision == 1"),
        ("bs(age, df=4) * revision", "revision == 1"),
        ("site", "site == 'south'"),
        ("C(asa)", "asa == 4"),
        ("C(asa // 2)", "asa == 4"),
        ("I(asa > 3) + age", "asa == 4"),
    ],
)
def test_a_group_that_was_left_out_gets_no_prediction(terms, outside):
    data = cohort()
    result = fit(f"post ~ {terms}", data)
    with pytest.warns(sdglm.SdglmWarning, match="no prediction"):
        found = result.predict(data, interval=True)
        alone = result.predict(data.query(outside)[:1])
    assert found.isna().all(axis=1).tolist() == data.eval(outside).tolist()
    assert alone.isna().all()


def test_an_empty_cell_of_an_interaction_gets_no_prediction():
    data = patients()
    cell = (data.site == "west") & data.smokes
    result = fit("post ~ site * smokes", data[~cell])
    with pytest.warns(sdglm.SdglmWarning, match="no prediction"):
        assert result.predict(data).isna().equals(cell)


def test_a_level_that_the_data_never_had_is_refused():
    with pytest.raises(sdglm.InputError, match="'site' has the level 'esat'"):
        fit("post ~ site").predict(pd.DataFrame({"site": ["esat"]}))


@pytest.mark.parametrize("text", [stored_model, STORED.read_text])
def test_a_stored_model_keeps_its_scope(text):
    table, notes = Predictor.from_json(text()).score(NEW)
    assert table["prediction"].notna().tolist() == [True, False, False, False, True]
    assert [note.code for note in notes] == ["no-prediction"] * 3 + ["extrapolation"]
    assert json.loads(text())["scope"]["limits"]["age"] == [40, 100]  # the ages are 50 to 87
