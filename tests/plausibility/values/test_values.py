"""The checks of the values, through `fit` and `fit_study`, on synthetic patients."""

import warnings

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._plausibility.values.codes import standing_apart
from sdglm._plausibility.values.quantities import impossible

ROWS = 400
QUICK = {"method": "complete-case", "bootstrap": 0}
DOUBTS = ("looks like a code", "impossible", "blank", "words for no answer")


@pytest.fixture
def clinic():
    rng = np.random.default_rng(22)
    table = pd.DataFrame({"age": rng.integers(45, 90, ROWS), "smoker": rng.integers(0, 2, ROWS)})
    table["packs"] = (table.smoker * rng.integers(1, 40, ROWS)).astype(float)
    table["pre"] = rng.integers(8, 30, ROWS).astype(float)
    table["post"] = (table.pre + rng.integers(0, 19, ROWS)).where(rng.random(ROWS) < 0.7)
    return table


def doubts_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    messages = [str(each.message) for each in caught]
    return result, [each for each in messages if any(word in each for word in DOUBTS)]


def fitted(table, formula="post ~ age", **options):
    return doubts_of(lambda: sdglm.fit(formula, table, **QUICK, **options))[1]


@pytest.fixture
def study(tmp_path):
    def run(table, source="", outcome='pre = "pre"\npost = "post"', model='covariates = ["age"]'):
        table.to_csv(tmp_path / "table.csv", index=False)
        (tmp_path / "study.toml").write_text(
            f'[table]\npath = "table.csv"\n{source}\n[outcome]\n{outcome}\n'
            f'[model]\n{model}\nmethod = "complete-case"\nbootstrap = 0\n'
        )
        return doubts_of(lambda: sdglm.fit_study(tmp_path / "study.toml"))

    return run


def flagged(check, real, strays=()):
    distinct, counts = np.unique(np.r_[real, np.repeat(strays, 6)], return_counts=True)
    return distinct[check(distinct, counts)].tolist()


@pytest.mark.parametrize(
    ("real", "codes"),
    [
        (range(49), [-99, -98, -97, -96, -95]),
        (range(49), [-9995]),
        (range(101), [9990, 9991, 9995]),
        (range(49), [-95, 995]),
        (range(49), [77, 88, 99, 9999]),
        (range(49), [-9, -8, -7]),
        (range(49), [255]),
        (range(-20, 30), [-99]),
        (range(1, 6), [-1, 9]),
        (np.linspace(-0.5, 1, 40), [9]),
    ],
)
def test_codes_stand_apart(real, codes):
    assert flagged(standing_apart, np.tile(real, 3), codes) == codes


@pytest.mark.parametrize(
    "real",
    [range(101), range(-10, 60, 5), range(-3, 4), [-3, -1, 1, 3], [0, *range(60, 90)], [1, 2, 50]],
)
def test_real_values_are_not_codes(real):
    assert flagged(standing_apart, np.tile(real, 6)) == []


@pytest.mark.parametrize(
    ("name", "real", "strays"),
    [
        ("Age at surgery", range(50, 90), [-20, 0, 130]),
        ("preop_BMI", range(19, 45), [0]),
        ("height_cm", range(150, 195), [1.6, 1.7]),
        ("weight_kg", range(50, 120), [0]),
        ("ASA grade", [1, 2, 2, 3, 4], [0]),
        ("sbp", range(100, 170), [0]),
        ("oks_total_post", range(49), [70]),
        ("oks_post", range(12, 61), []),
        ("age", range(-20, 21), []),
        ("age", range(12, 200), []),
        ("age", [0, 1, 2, 3], []),
        ("age2", np.arange(50, 90) ** 2, []),
        ("bmi", np.log(np.arange(19, 45)), []),
        ("oks_change", range(-10, 40), []),
        ("asa", [0, 1], []),
    ],
)
def test_impossible_values_go_by_the_name_and_the_scale(name, real, strays):
    assert flagged(lambda *values: impossible(name, *values), np.tile(real, 3), strays) == strays


def test_clean_data_raise_no_doubt(clinic, study):
    assert fitted(clinic, "post ~ age + smoker + packs", baseline="pre") == []
    assert study(clinic)[1] == []


@pytest.mark.parametrize("name", ["pre", "post", "age", "packs"])
def test_fit_names_a_code_in_any_role(clinic, name):
    clinic.loc[:9, name] = -9995
    (message,) = fitted(clinic, baseline="pre", surrogate="packs")
    assert f"{name!r}" in message
    assert "-9995, in 10 of its rows" in message


def test_a_study_can_mend_a_value_or_vouch_for_it(clinic, study):
    clinic.loc[:4, "age"] = 135
    (message,) = study(clinic)[1]
    assert "age = [135]" in message.replace('"', "")
    assert study(clinic, "valid = { age = [135] }")[1] == []
    assert study(clinic, "missing = { age = [135] }")[1] == []


def test_a_pile_of_zero_totals_is_named_without_items(clinic):
    (message,) = fitted(clinic.fillna({"post": 0}), baseline="pre")
    assert "totals of blank forms" in message


def test_blank_items_show_a_false_zero_among_real_ones(clinic, study):
    rng = np.random.default_rng(1)
    items = pd.DataFrame(rng.binomial(3, rng.beta(1, 3, (ROWS, 1)), (ROWS, 9))).add_prefix("q")
    real = clinic.assign(post=items.sum(axis=1)).join(items)
    assert study(real)[1] == []
    items[clinic.post.isna()] = np.nan
    false = clinic.assign(post=items.sum(axis=1)).join(items)
    for (message,) in (study(false)[1], fitted(false, baseline="pre")):
        assert "items are all blank" in message


def test_words_for_no_answer_are_named(clinic, study):
    clinic["state"] = np.resize(["Better", "Same", "Worse", "Don't know", None], ROWS)
    (message,) = study(clinic, outcome='column = "state"')[1]
    assert "as an outcome" in message
    assert study(clinic, 'valid = { state = ["Don\'t know"] }', 'column = "state"')[1] == []
    (message,) = fitted(clinic, "post ~ state")
    assert "as a category" in message


@pytest.mark.parametrize("gaps", ["impute", "drop"])
def test_a_question_that_was_not_asked_is_named_and_can_be_filled(clinic, study, gaps):
    clinic["smoking"] = np.where(clinic.smoker, np.resize(["now", "once"], ROWS), "never")
    model = f'covariates = ["smoking", "packs"]\nmissing_covariates = "{gaps}"'
    skipped = clinic.assign(packs=clinic.packs.where(clinic.smoker == 1))
    (message,) = study(skipped, model=model)[1]
    assert "'packs' is blank for a whole group of 'smoking'" in message
    mended, doubts = study(skipped, 'recode = { packs = { "" = 0 } }', model=model)
    assert doubts == []
    pd.testing.assert_series_equal(mended.params, study(clinic, model=model)[0].params)


@pytest.mark.parametrize(
    ("logic", "named"),
    [
        ("[smoker] = '1'", True),
        ('([start_arm_1][smoker]<>"0" AND [age] >= 18) or [age] > 200', True),
        ("[age] > 18", False),
        ("datediff([age], 'today', 'y') > 3 and [smoker] = 1", False),
    ],
)
def test_branching_logic_shows_who_was_not_asked(clinic, study, tmp_path, logic, named):
    clinic["vapes"] = pd.Series(np.resize([0, 1, 1], ROWS), dtype="Int64").where(clinic.smoker == 1)
    fields = pd.DataFrame({"field_name": clinic.columns, "form_name": "form", "field_label": ""})
    fields["field_type"] = np.where(fields.field_name == "vapes", "yesno", "text")
    fields["select_choices_or_calculations"] = ""
    fields["branching_logic"] = np.where(fields.field_name == "vapes", logic, "")
    fields.to_csv(tmp_path / "fields.csv", index=False)
    source, model = 'dictionary = "fields.csv"\n', 'covariates = ["vapes"]'
    doubts = study(clinic, source, model=model)[1]
    assert any("branching logic on 'smoker'" in each for each in doubts) == named
    source += 'categorical = ["vapes"]\nrecode = { vapes = { "" = "No" } }'
    result, doubts = study(clinic, source, model=model)
    assert (result.diagnostics.patients, len(result.params), doubts) == (ROWS, 2, [])


@pytest.mark.parametrize(
    "answers", [[1, 2, 3, 4, 5], ["No problems", "Slight problems", "I am severely anxious"]]
)
def test_five_level_answers_are_not_offered_as_missing(clinic, study, answers):
    for item in ("mobility", "self_care", "activity", "pain", "anxiety"):
        clinic[item] = np.resize(answers, ROWS)
    source = 'scores = { health = { instrument = "eq-5d-3l" } }'
    with pytest.raises(sdglm.InputError, match="EQ-5D-5L") as refusal:
        study(clinic, source, model='covariates = ["health"]')
    assert "missing" not in str(refusal.value)
    assert not refusal.value.lines
