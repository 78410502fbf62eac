"""A study's splines, interactions, units and orders of levels: fitted, stored and scored."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import sdglm
from sdglm._answers.effects.tables import effects_of
from sdglm._design.terms.splines import choose_knots
from sdglm._disclosure.terms import thin_interaction_terms
from sdglm._model.predictor import Predictor
from sdglm._report.terms import Naming, rows_of
from tests.conftest import ROOT
from tests.helpers.curved_patients import TABLE

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

SHAPES = """
splines = { age = [55, 65, 75, 85] }
interactions = [["sex", "joint"], ["age", "sex"]]
units = { age = "10 years", grade = 2 }
levels = { joint = ["knee", "hip", "ankle"] }
"""
FORMULA = (
    "binomial ~ cr(age, knots=[65, 75], lower_bound=55, upper_bound=85, constraints='center') * sex"
    " + sex * joint + grade"
)


def study(folder, model=SHAPES, table=TABLE, covariates=("age", "sex", "joint", "grade")):
    table.to_csv(folder / "table.csv", index=False)
    (folder / "study.toml").write_text(
        '[table]\npath = "table.csv"\n[outcome]\ncolumn = "binomial"\n'
        f'[model]\nfamily = "binomial"\ncovariates = {json.dumps(covariates)}\n{model}\n'
        + ("" if "bootstrap" in model else "bootstrap = 0\n")
    )
    return sdglm.fit_study(folder / "study.toml")


def test_a_study_fits_what_statsmodels_does_and_its_stored_model_scores_alike(tmp_path):
    result, fit = study(tmp_path), smf.logit(FORMULA, TABLE).fit(disp=0)
    stored = Predictor.from_json(result._predictor.to_json())
    new = TABLE.head(40).assign(age=np.linspace(20, 120, 40))  # far beyond the knots too
    assert list(stored.predict(new)["prediction"]) == pytest.approx(list(fit.predict(new)), 1e-4)
    assert stored.encoder == result._predictor.encoder
    assert result.params["grade[per 2]"] == pytest.approx(2 * fit.params["grade"], 1e-4)
    woman = pd.DataFrame({"age": [65, 85], "sex": "f", "joint": "hip", "grade": 0})
    rise = np.diff(fit.predict(woman, which="linear")).item()
    assert result.params["age[85 vs 65]"] == pytest.approx(rise, 1e-4)

    found = effects_of(result._stages.problem, result)
    older, younger = (fit.predict(TABLE.assign(age=TABLE["age"] + step)) for step in (5, -5))
    table = found.average_table()
    assert table["estimate"]["age"] == pytest.approx((older - younger).mean(), 1e-4)
    assert list(table["level"]) == ["per 10 years", "m", "hip", "ankle", "per 2 units"]
    assert found.test_table()["df"].to_dict() == {"age": 6, "sex": 6, "joint": 4, "grade": 1}
    labels = {row.term: row.label for row in rows_of(result, Naming())}
    assert labels.keys() - {None} == set(result.params.index[1:])
    assert labels["age[85 vs 65]"] == "Age (at Sex = f): 85 years vs 65 years"
    assert labels["sex[T.m]:joint[T.hip]"] == "Sex × Joint: m × hip"


def test_a_plot_of_coefficients_follows_the_studys_labels_and_order_of_levels(tmp_path):
    model = """
bootstrap = 0
levels = { joint = ["knee", "hip", "ankle"] }
reference = { joint = "hip" }
[report]
labels = { joint = "Operated on" }
"""
    axes = study(tmp_path, model, covariates=["joint"]).plot("forest").axes[0]
    text = " ".join(each.get_text() for each in (*axes.get_yticklabels(), *axes.texts))
    places = [text.index(word) for word in ("Operated on", "knee", "hip", "ankle")]
    assert places == sorted(places)


def test_the_stored_example_of_format_3_scores_as_worked_by_hand():
    text = (ROOT / "tests" / "model" / "model-3.json").read_text()
    model = Predictor.from_json(text)
    new = {"age": [70, 80, 90, 75], "bmi": [0, 10, None, 0], "sex": ["m", "f", "m", "m"]}
    # Through (60, 2), (70, 0) and (80, 4) the spline is 1.4375 at 75, and ends with slope 0.55.
    expected = [1, 1 + 4 + 2 * 0.5 + 3 + 4 * 0.25, 1 + 9.5 + 6 * 0.5 - 1, 1 + 1.4375]
    assert list(model.predict(pd.DataFrame(new))["prediction"]) == pytest.approx(expected)
    assert json.loads(model.to_json()) == json.loads(text)


def test_a_model_without_them_is_stored_as_before():
    text = (ROOT / "tests" / "model" / "model-2.json").read_text()
    assert Predictor.from_json(text).to_json() == json.dumps(json.loads(text))


@pytest.mark.parametrize("gaps", ["impute", "indicator"])
def test_they_work_with_gaps_in_every_covariate(tmp_path, gaps):
    place = np.arange(len(TABLE)) % 20
    table = TABLE.assign(
        **{name: TABLE[name].mask(place == k) for k, name in enumerate(["age", "sex", "joint"])}
    )
    whole = study(tmp_path)
    result = study(tmp_path, f'{SHAPES}missing_covariates = "{gaps}"\nbootstrap = 20', table)
    found, full = (effects_of(r._stages.problem, r).average_table() for r in (result, whole))
    found = found.loc[full.index]
    assert ((found["estimate"] - full["estimate"]).abs() < full["std_error"]).all()
    assert (found["std_error"] / full["std_error"]).between(0.5, 2).all()
    scored = Predictor.from_json(result._predictor.to_json()).predict(table.head(3))
    assert scored["prediction"].between(scored["conf_low"], scored["conf_high"]).all()


@pytest.mark.parametrize(
    ("cell", "lacks", "imputed"),
    [
        (("f", "ankle"), "responders", False),
        (("m", "knee"), "patients", False),
        (("f", "ankle"), "patients", True),
        (("m", "knee"), "responders", True),
    ],
)
def test_an_empty_cell_gets_no_prediction_and_no_effect(tmp_path, cell, lacks, imputed):
    inside = (TABLE["sex"] == cell[0]) & (TABLE["joint"] == cell[1])
    table = TABLE.assign(binomial=TABLE["binomial"].mask(inside))
    table = table[~inside] if lacks == "patients" else table
    model = 'interactions = [["sex", "joint"]]'
    if imputed:
        table = table.assign(joint=table["joint"].mask(table.index % 10 == 0))
        model += '\nmissing_covariates = "impute"'
    result = study(tmp_path, model, table)
    scored = Predictor.from_json(result._predictor.to_json()).predict(TABLE)
    assert scored["prediction"].isna().equals(inside)
    rows = effects_of(result._stages.problem, result).average_table(within=True)["estimate"]
    assert np.isnan(rows[f"sex[T.m] | joint = {cell[1]}"])
    hips = table[table["joint"] == "hip"].groupby("sex")["binomial"].mean()
    assert rows["sex[T.m] | joint = hip"] == pytest.approx(hips["m"] - hips["f"], abs=0.03)


@pytest.mark.parametrize(("cell", "withheld"), [(("f", "ankle"), 6), (("m", "knee"), 1)])
def test_a_thin_cell_is_named_and_its_terms_are_withheld(tmp_path, cell, withheld):
    inside = (TABLE["sex"] == cell[0]) & (TABLE["joint"] == cell[1])
    table = TABLE[~inside | (inside.cumsum() <= 6)]
    result = study(tmp_path, 'interactions = [["sex", "joint"]]', table)
    [note] = [note.public for note in result.notes if "few responders or" in note.public]
    assert f"'{cell[0]} with {cell[1]}'" in note
    with_gaps = table.assign(joint=table["joint"].mask((table.index < 20) & ~inside[table.index]))
    for seen in (table, with_gaps):
        assert len(thin_interaction_terms(result._predictor.encoder, seen, 11)) == withheld
    rows = effects_of(result._stages.problem, result).averages.set_index("term")["responders"]
    assert rows["sex[T.m]"] == rows[f"sex[T.m] | joint = {cell[1]}"] == 6
    assert rows["sex[T.m] | joint = hip"] > 100


def test_a_partners_coefficient_holds_at_a_usual_value_of_a_number(tmp_path):
    result = study(tmp_path, 'interactions = [["age", "sex"]]', covariates=["age", "sex"])
    fit = smf.logit("binomial ~ I(age - 70) * sex", TABLE).fit(disp=0)
    assert result.params["sex[T.m]"] == pytest.approx(fit.params["sex[T.m]"], abs=1e-5)
    assert "Sex (at Age = 70): m vs f" in [row.label for row in rows_of(result, Naming())]


def test_a_name_is_never_code(tmp_path):
    name = "I(1/0) * `a`:b"
    model = f'splines = {{ "{name}" = 2 }}\ninteractions = [["{name}", "sex"]]'
    result = study(tmp_path, model, TABLE.rename(columns={"age": name}), [name, "sex"])
    tests = effects_of(result._stages.problem, result).test_table()
    assert tests["df"].to_dict() == {name: 4, "sex": 3}


def test_an_order_makes_levels_of_numbers_and_leaves_the_reference_free(tmp_path):
    model = "levels = { grade = [9, 4, 3, 2, 1, 0] }\nreference = { grade = 2 }"
    result = study(tmp_path, model, covariates=["grade"])
    assert result._predictor.encoder.levels["grade"] == ("2", "4", "3", "1", "0")
    rows = rows_of(result, Naming(orders={"grade": list("43210")}))
    assert [row.level for row in rows] == list("43210")


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("splines = { age = 1 }", "from 2 to 8"),
        ("splines = { age = [70, 60, 80] }", "rising order"),
        ("splines = { age = [600, 700, 800] }", "between its knots"),
        ("splines = { sex = 3 }", "has levels"),
        ("splines = { grade = 6 }", "too few distinct"),
        ("splines = { aeg = 3 }", "not a covariate"),
        ('interactions = ["sex", "joint"]', "list of pairs"),
        ('interactions = [["sex", "Sex"]]', "twice"),
        ('interactions = [["sex", "age"], ["age", "sex"]]', "same pair"),
        ("units = { age = 0 }", "positive number"),
        ('units = { age = "1,5 years" }', "positive number"),
        ('levels = { joint = ["hip", "nee"] }', "spelling"),
    ],
)
def test_a_mistake_is_named(tmp_path, model, words):
    with pytest.raises(sdglm.InputError, match=words):
        study(tmp_path, model)


def test_knots_are_round_and_rise_however_the_values_heap():
    assert choose_knots("age", TABLE["age"].to_numpy(), 3) == (55, 65, 75, 85)
    rng = np.random.default_rng(0)
    for values in (rng.lognormal(0, 3, 500), rng.poisson(0.3, 500) * rng.random(500) * 1e-6):
        for terms in range(2, 9):
            knots = choose_knots("x", values, terms)
            assert len(knots) == terms + 1
            assert (np.diff(knots) > 0).all()
            assert not set(knots) & set(values) - {0}
