"""The checks of the result, on synthetic patients: direction, unused columns, derived columns."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._answers.effects.tables import effects_of
from sdglm._plausibility.results.relations import Relations, find_relations
from sdglm._settings import Arithmetic

DIRECTION = {"wrong-direction", "mostly-poor", "scores-disagree"}
UNUSED = {"uncorrected-bias", "unused-predictor"}


def patients(n=1500):
    rng = np.random.default_rng(3)
    d = pd.DataFrame({"age": rng.integers(45, 90, n), "pre": rng.integers(5, 36, n)})
    d["height"], d["weight"] = rng.normal(1.7, 0.1, n).round(2), rng.normal(82, 12, n).round()
    d["post"] = (26 + 0.45 * d.pre + rng.normal(0, 8, n)).clip(0, 48).round()
    d["y"] = 1 * (rng.logistic(size=n) < (d.age - 68) / 12 + (d.weight - 82) / 20)
    return d, rng


def fit(formula, d, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sdglm.SdglmWarning)
        return sdglm.fit(formula, d, **{"method": "balanced", "bootstrap": 0, **options})


def said(result, codes):
    return [note for note in result.notes if note.code in codes]


@pytest.mark.parametrize("rule", [{}, {"mcid": 5}, {"acceptable": 30}])
@pytest.mark.parametrize("rising", [True, False])
def test_only_the_wrong_direction_is_questioned(rule, rising):
    d, _ = patients(300)
    d = d if rising else d.assign(pre=60 - d.pre, post=60 - d.post)
    right = fit("post ~ age", d, baseline="pre", higher_is_better=rising, **rule)
    wrong = fit("post ~ age", d, baseline="pre", higher_is_better=not rising, **rule)
    assert not said(right, DIRECTION)
    (note,) = said(wrong, DIRECTION)
    assert note.probably_wrong
    assert f"higher_is_better={rising}" in note.public


@pytest.mark.parametrize("score", ["pre", "post"])
@pytest.mark.parametrize("spoil", [lambda s: 48 - s, lambda s: s * 100 / 48, lambda s: s / 12])
def test_one_score_that_is_reversed_or_rescaled_is_probably_wrong(score, spoil):
    d, _ = patients(600)
    result = fit("post ~ age", d.assign(**{score: spoil(d[score])}), baseline="pre")
    assert [note.code for note in said(result, DIRECTION)] == ["scores-disagree"]


def test_a_cohort_in_which_few_improve_is_believed():
    d, rng = patients()
    d["post"] = d.pre + rng.normal(0, 4, len(d)).round()
    assert not said(fit("post ~ age", d, baseline="pre", mcid=6), DIRECTION)


@pytest.mark.parametrize("rule", [{}, {"mcid": 12}])
def test_the_stated_move_is_that_of_a_refit_with_the_baseline(rule):
    d, rng = patients(3000)
    d["post"] = d.post.where(rng.logistic(size=len(d)) < (d.pre - 20) / 8)
    without, mended = (
        fit("post ~ age", d, baseline="pre", surrogate=each, **rule) for each in (None, "pre")
    )
    (note,) = said(without, UNUSED)
    verb, size = re.search(r"would (\w+) .* about ([\d.]+)", note.public).groups()
    stated = float(size) * (1 if verb == "raise" else -1) / (100 if rule else 1)
    moved = mended.means().estimate.iloc[0] - without.means().estimate.iloc[0]
    assert stated == pytest.approx(moved, rel=0.2)
    assert note.probably_wrong
    assert "surrogate=['pre']" in note.public
    assert not said(mended, UNUSED)


def test_another_column_is_named_unless_it_is_from_after_surgery():
    d, rng = patients(3000)
    far = rng.random(len(d)) < 0.5
    answered = rng.random(len(d)) < np.where(far, 0.25, 0.75)
    d["post"] = (d.post - 8 * far).where(answered)
    later = d.assign(
        score_6m=far * 1.0, mood=d.post + rng.normal(0, 9, len(d)), pain=d.post.fillna(99)
    )
    odd = later.assign(day=pd.Timestamp("2024-01-01"), tags=[[1]] * len(d), id=d.index.astype(str))
    assert not said(fit("post ~ age", odd), UNUSED)
    d["site"] = np.where(far, "far", "near")
    assert ["'site'" in note.public for note in said(fit("post ~ age", d), UNUSED)] == [True]
    (note,) = said(fit("post ~ age", d, provider="site"), UNUSED)
    assert note.level == "limits"  # the means allow for a provider


@pytest.mark.parametrize(
    ("made", "by_hand", "in_formula", "source"),
    [
        (lambda d: d.age**2, "age + made", "age + I(age**2)", "age"),
        (lambda d: (d.age - 60) ** 2 / 100, "made + age", "age + I(age**2)", None),
        (lambda d: np.log(d.age), "age + made", "age + np.log(age)", "age"),
        (lambda d: d.age * d.weight, "age + weight + made", "age * weight", "weight"),
        (
            lambda d: (d.weight / d.height**2).round(1),
            "height + weight + made",
            "height + weight + I(weight / height**2)",
            "weight",
        ),
    ],
)
def test_a_hand_made_column_gives_the_effect_of_the_formula(made, by_hand, in_formula, source):
    d, source = patients()[0], source or "age"
    found, right = (
        fit(f"y ~ {terms}", d.assign(made=made(d)), family="binomial")
        for terms in (by_hand, in_formula)
    )
    for table in (
        lambda r: r.effects().loc[source, ["estimate", "std_error"]],
        lambda r: r.joint_tests().loc[source, ["statistic", "df"]],
        lambda r: r.risk_curve(source)["estimate"],
    ):
        np.testing.assert_allclose(
            table(found).astype(float), table(right).astype(float), rtol=0.01
        )
    assert np.isnan(found.effects().estimate["made"])
    assert [note.level for note in said(found, {"derived-column"})] == ["limits"]
    assert not said(right, {"derived-column"})


@pytest.mark.parametrize("made", [np.square, np.log])
@pytest.mark.parametrize("order", [["age", "a2"], ["a2", "age"]])
def test_the_hand_made_column_is_the_derived_one_in_either_order(made, order):
    d, _ = patients(300)
    found = find_relations(d.assign(a2=made(d.age))[order], gaps_stay=False)
    assert [(each.name, each.sources) for each in found.derived] == [("a2", ("age",))]


def test_a_band_beside_its_number_has_no_effect_stated():
    d, _ = patients()
    result = fit("y ~ age + old + weight", d.assign(old=d.age >= 75), family="binomial")
    assert result.effects().estimate.isna().to_dict() == {"age": True, "old": True, "weight": False}
    assert said(result, {"derived-column"})


def test_dummies_give_the_effects_of_their_category_and_stored_runs_keep_theirs():
    d, rng = patients()
    d["grade"] = np.digitize(d.age + rng.normal(0, 9, len(d)), [60, 75])
    d = d.assign(mild=d.grade == 1, severe=d.grade == 2)
    found, right = (fit(f"y ~ {t}", d, family="binomial") for t in ("mild + severe", "C(grade)"))
    np.testing.assert_allclose(found.effects().ratio, right.effects().ratio)
    np.testing.assert_allclose(found.joint_tests().statistic, right.joint_tests().statistic.iloc[0])
    stored = effects_of(found._stages.problem, found, arithmetic=Arithmetic.SECOND_RELEASE)
    alone = found.predict(d.assign(mild=True)).mean() - found.predict(d.assign(mild=False)).mean()
    assert stored.average_table().estimate["mild"] == pytest.approx(alone)


def test_rare_conditions_that_never_meet_are_not_dummies():
    rng = np.random.default_rng(4)
    flags = pd.DataFrame(1.0 * (rng.random((800, 25)) < 0.015)).add_prefix("has_")
    assert find_relations(flags, gaps_stay=False) == Relations()


def test_complete_cases_are_told_that_a_surrogate_needs_another_method():
    d, rng = patients(3000)
    d["post"] = d.post.where(rng.logistic(size=len(d)) < (d.pre - 20) / 8)
    result = fit("post ~ age", d, baseline="pre", surrogate="pre", method="complete-case")
    (note,) = said(result, UNUSED)
    assert note.level == "limits"
    assert "other than complete-case" in note.public
