"""The outcome made from two scores: from Python and from a study, and at the score's ceiling."""

from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._api import result_of
from sdglm._design.problem import problem_from_table
from sdglm._instruments.instrument import from_description
from sdglm._instruments.scorer import BUILT_IN
from sdglm._method.stages import run_stages
from sdglm._study import load_study
from sdglm._study.sources import CustomInstrument
from tests.helpers.studies import Folder, removed

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

QUICK = {"method": "balanced", "bootstrap": 0, "dimension": 1, "surrogate": "pre"}
STUDY = """
[table]
path = "table.csv"
[outcome]
pre = "pre"
post = "post"
{outcome}
[surrogate]
columns = ["pre"]
[model]
covariates = ["age", "sex"]
method = "balanced"
bootstrap = 0
dimension = 1
"""


@pytest.fixture(scope="module")
def data():
    """Synthetic scores of 0 to 48, with a pile on 48."""
    rng, n = np.random.default_rng(0), 900
    age, sex = rng.normal(68, 8, n).round(), rng.choice(["f", "m"], n)
    pre = rng.normal(28 + 3 * (sex == "m"), 9).round().clip(0, 48)
    post = rng.normal(25 + 0.5 * pre, 7).round().clip(0, 48)
    post[rng.logistic(size=n) > 0.04 * (pre - 20)] = np.nan
    return pd.DataFrame({"age": age, "sex": sex, "pre": pre, "post": post})


def fit(data, formula="post ~ age + sex", **arguments):
    return sdglm.fit(formula, data, **QUICK | {"baseline": "pre"} | arguments)


def note(result, code="ceiling"):
    return next((each for each in result.notes if each.code == code), None)


def mirrored(data):
    return data.assign(pre=48 - data["pre"], post=48 - data["post"])


@pytest.mark.parametrize(
    ("arguments", "outcome", "who"),
    [
        ({}, "post - pre", "age > 0"),
        ({"mcid": 8}, "post - pre < 8", "age > 0"),
        ({"mcid": 8, "higher_is_better": False}, "pre - post < 8", "age > 0"),
        ({"mcid": "half-sd"}, "post - pre < (post - pre).std() / 2", "age > 0"),
        ({"mcid": 8, "ceiling": "exclude"}, "post - pre < 8", "pre <= 40"),
        ({"mcid": 8, "ceiling": "success"}, "post - pre < 8 and post < 48", "age > 0"),
        ({"acceptable": 37}, "post < 37", "age > 0"),
        ({"acceptable": 37, "higher_is_better": False}, "post > 37", "age > 0"),
    ],
)
def test_python_and_a_study_match_a_column_made_by_hand(data, tmp_path, arguments, outcome, who):
    table = data.assign(y=data.eval(outcome).astype(float).mask(data["post"].isna())).query(who)
    family = "binomial" if arguments else "gaussian"
    expected = sdglm.fit("y ~ age + sex", table, family=family, **QUICK)

    result = fit(data, score_range=(0, 48), **arguments)
    assert result.family == family
    pd.testing.assert_frame_equal(result.table(), expected.table())

    keys = "".join(f"{key} = {value!r}\n".lower() for key, value in arguments.items())
    cohort = Folder(tmp_path).cohort(STUDY.format(outcome=f"range = [0, 48]\n{keys}"), table=data)
    settings = load_study(tmp_path / "study.toml").settings(cohort.family)
    problem = problem_from_table(cohort.table, cohort.roles, settings, scores=cohort.scores)
    studied = result_of(run_stages(problem, settings))
    np.testing.assert_allclose([studied.params, studied.bse], [result.params, result.bse], 1e-6)
    assert sum(removed(cohort).values()) == len(data) - len(table)
    assert studied.outcome == result.outcome


@pytest.mark.parametrize("score_range", [(0, 48), None])
@pytest.mark.parametrize("higher_is_better", [True, False])
def test_the_warning_counts_who_cannot_reach_the_mcid(data, score_range, higher_is_better):
    high = data[data["pre"] > 40]
    table = data if higher_is_better else mirrored(data)
    found = note(fit(table, mcid=8, score_range=score_range, higher_is_better=higher_is_better))
    start, best = ("above 40", 48) if higher_is_better else ("below 8", 0)
    assert f"{len(high)} of 900 patients start {start} " in found.message
    assert f"{high['post'].count()} have a later score" in found.message
    assert f"{(high['post'] == 48).sum()} ended on the best, {best}." in found.message
    assert ("No range was stated" in found.public) == (score_range is None)
    assert str(len(high)) not in found.public


def test_no_warning_without_a_ceiling(data):
    noise = np.random.default_rng(1).normal(size=len(data))
    assert not note(fit(data.assign(post=data["post"] + noise), mcid=8))
    assert not note(fit(data, mcid=8, score_range=(0, 100)))
    assert not note(fit(data.query("pre <= 40"), mcid=8, score_range=(0, 48)))
    assert not note(fit(data))


def test_an_acceptable_state_needs_no_baseline(data):
    gaps = data.assign(before=data["pre"].mask(data.index < 50))
    alone = fit(gaps, baseline=None, acceptable=np.int64(37))
    assert alone.diagnostics.patients == 900
    pd.testing.assert_series_equal(fit(gaps, baseline="before", acceptable=37).params, alone.params)
    dropped = fit(gaps, baseline="before", mcid=8)
    assert dropped.diagnostics.patients == 850
    assert note(dropped, "missing-baseline").message.startswith("50 of 900")


def test_death_counts_as_a_poor_outcome_and_not_as_a_response(data):
    """With no other non-response among the living, the rate is plain arithmetic."""
    table = data.dropna().reset_index(drop=True)
    table["died"] = table.index % 10 == 0
    expected = (table["died"] | (table["post"] - table["pre"] < 8)).mean()
    table["post"] = table["post"].mask(table.index % 20 == 0)
    result = fit(table, "post ~ 1", mcid=8, poor="died", family="gaussian")
    assert result.params["Intercept"] == pytest.approx(expected)


def test_the_summary_leaves_the_dead_out_of_the_response_rate(data):
    table = data.assign(died=data.index % 10 == 0)
    living = table["post"][~table["died"]]
    summary = str(fit(table, mcid=8, poor="died").summary())
    assert f"{table['died'].sum()} count as a poor outcome" in summary
    assert f"{living.count()} responded ({living.count() / len(living):.1%})" in summary


def test_surrogates_are_ranked_for_the_same_outcome(data):
    by_hand = sdglm.rank_surrogates(
        "I(post - pre < 8) ~ age", data, surrogate="pre", family="binomial"
    )
    with pytest.warns(sdglm.SdglmWarning, match="cannot improve by the MCID"):
        ranking = sdglm.rank_surrogates("post ~ age", data, surrogate="pre", baseline="pre", mcid=8)
    pd.testing.assert_frame_equal(ranking, by_hand)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mcid": 8, "baseline": None}, "needs `baseline` for an `mcid`"),
        ({"baseline": None, "missing_baseline": "impute"}, "needs `baseline` for `missing_"),
        ({"mcid": -8}, "mcid=-8 is not valid"),
        ({"mcid": True}, "mcid=True is not valid"),
        ({"mcid": 8, "acceptable": 37}, "not both"),
        ({"ceiling": "exclude"}, "needs an `mcid` for `ceiling`"),
        ({"mcid": 8, "ceiling": "exclude"}, "State `score_range`"),
        ({"mcid": 8, "ceiling": "drop"}, "'keep', 'exclude' or 'success'"),
        ({"missing_covariates": "mean"}, "'drop', 'indicator' or 'impute'"),
        ({"score_range": 48}, "the lowest and the highest score"),
        ({"score_range": (48, 0)}, "lowest value and then its highest"),
        ({"score_range": (0, 40)}, "'post' holds a score outside its range of 0 to 40"),
        ({"score_range": (10, 48)}, "'pre' holds a score outside"),
        ({"score_range": (0, 40), "baseline": None}, "outside its range"),
        ({"score_range": (0, 48), "mcid": 50}, "more than the whole range"),
        ({"score_range": (0, 48), "acceptable": 50}, "outside the range"),
        ({"formula": "I(post - pre) ~ age"}, "the later score alone"),
        ({"surrogate": "post"}, "'post' decides the outcome"),
        ({"baseline": "prre"}, "Did you mean 'pre'"),
        ({"baseline": "sex"}, "needs a number"),
        ({"formula": "post ~ sex", "mcid": 8, "poor": "age"}, "only True and False"),
    ],
)
def test_bad_arguments_are_refused(data, arguments, message):
    with pytest.raises(sdglm.InputError, match=message):
        fit(data, **arguments)


def test_a_study_refuses_a_score_outside_its_range(data, tmp_path):
    folder = Folder(tmp_path)
    message = folder.refusal(STUDY.format(outcome="range = [0, 47]"), table=data)
    assert "such as 48" in message and "48" not in folder.public


def test_an_instrument_knows_its_range():
    assert {name: each.score_range for name, each in BUILT_IN.items()} == {
        "promis-global-physical": (16.2, 67.7),
        "promis-global-mental": (21.2, 67.6),
        "hoos-jr": (0, 100),
        "koos-jr": (0, 100),
        "oxford-hip": (0, 48),
        "oxford-knee": (0, 48),
        "eq-5d-3l": (-0.594, 1),
    }
    for score, expected in {"sum": (3, 15), "mean": (1, 5), "percent": (0, 100)}.items():
        own = CustomInstrument(items=["a", "b", "c"], range=(1, 5), reverse=["b"], score=score)
        assert from_description(own).score_range == expected


def test_a_study_takes_the_range_of_its_instrument(data, tmp_path):
    rules = "".join(
        f'[table.scores.{when}]\ninstrument = "own"\nitems = ["{when}_item"]\n'
        for when in ("pre", "post")
    )
    study = STUDY.format(outcome='mcid = 8\nceiling = "exclude"') + rules
    study += '[instruments.own]\nitems = ["only"]\nrange = [0, 48]\n'
    table = data.rename(columns={"pre": "pre_item", "post": "post_item"})
    assert Folder(tmp_path).cohort(study, table=table).rows == (data["pre"] <= 40).sum()


def test_real_pain_has_a_floor_that_few_reach(reference_data):
    pain = pd.read_csv(reference_data / "choir-pain" / "pain.csv.gz")
    pain = pain.assign(
        pre=pain["PAIN_INTENSITY_AVERAGE"], post=pain["PAIN_INTENSITY_AVERAGE.FOLLOW_UP"]
    )
    result = fit(pain, "post ~ 1", mcid=2, higher_is_better=False, method="complete-case")
    assert note(result).message.startswith(
        f"{(pain['pre'] < 2).sum()} of 21,658 patients start below 2"
    )


def test_the_real_knees_at_the_ceiling(reference_data):
    before, after = "Knee Replacement Pre-Op Q Score", "Knee Replacement Post-Op Q Score"
    [path] = (reference_data / "nhs-knee").glob("*1819.csv.zip")
    with ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
        knees = pd.read_csv(file, usecols=[before, after])
    knees = knees.rename(columns={before: "pre", after: "post"})
    high = knees[knees["pre"] > 40]
    result = sdglm.fit(
        "post ~ 1", knees, baseline="pre", mcid=8, method="complete-case", bootstrap=0
    )
    assert note(result).message.startswith(f"{len(high)} of ")
    assert f"{(high['post'] == 48).sum()} ended on the best, 48" in note(result).message
