"""`Result.non_responders` and `Result.plan`, against published bounds and known truths."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdglm
from sdglm._answers.non_responders.bounds import bounds_of, extremes_of
from sdglm._answers.non_responders.shift import breakdowns_of
from sdglm._formula.problem import problem_from_formula
from sdglm._formula.scored_outcome import DataOptions
from sdglm._settings import Settings
from sdglm.tasks._store.codec import decode

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

BOUNDS = ["lower_bound", "upper_bound"]
ESTIMATES = ["estimate", "std_error", "conf_low", "conf_high"]
STORED = Path(__file__).parent / "stored"  # of synthetic patients; never remade once released
QUICK = {"method": "balanced", "dimension": 1, "bootstrap": 0, "chase": "chance"}


def synthetic(n=1500, chance=0.2, reach=0.75, seed=0):
    """Non-responders end 3 points lower, and those of them who are not reached lower still."""
    rng = np.random.default_rng(seed)
    pre, ward = rng.uniform(10, 30, n), rng.choice(["east", "west"], n)
    absent, hard = rng.random(n) < expit(0.05 * (20 - pre)), rng.random(n) > reach
    post = np.clip(18 + 0.6 * pre - 3 * absent - 4 * absent * hard + rng.normal(0, 5, n), 0, 48)
    chances = np.where(ward == "east", chance, chance / 2)
    drawn = absent & (rng.random(n) < chances)
    table = pd.DataFrame({"pre": pre, "ward": ward, "truth": post, "absent": absent})
    return table.assign(
        post=np.where(~absent | (drawn & ~hard), post, np.nan), chance=drawn * chances
    )


def by_hand(table, outcome):
    """The mean if the drawn stand for all the non-responders."""
    drawn = table["chance"] > 0
    theirs = np.average(outcome[drawn], weights=1 / table["chance"][drawn])
    return outcome.mask(table["absent"], theirs).mean()


def bounds(found):
    return found.loc[BOUNDS, "estimate"].tolist()


def test_the_bounds_are_the_published_ones(reference_data):
    table = pd.read_csv(reference_data / "chase" / "levendusky_mturk_clean.csv").dropna(subset="Z1")
    table["chance"] = table["Attempt"] == 1
    table["y"] = table["L_dif_w2"].where((table["R1"] == 1) | table["chance"])
    given = QUICK | {"score_range": (0, 6), "surrogate": "L_dif"}
    both = sdglm.fit("y ~ Z1", table, **given).non_responders(by="Z1")
    assert both.loc[("all", "shift"), ["drawn", "reached"]].tolist() == [100, 72]
    for arm, published in enumerate([(3.34385, 3.69408), (3.35234, 3.91566)]):
        alone = sdglm.fit("y ~ 1", table[table["Z1"] == arm], **given).non_responders()
        assert bounds(alone) == pytest.approx(published, abs=5e-6)
        assert bounds(both.loc[str(arm)]) == pytest.approx(published, abs=5e-6)


def test_a_change_is_bounded_from_each_patients_baseline():
    table = synthetic()
    result = sdglm.fit("post ~ ward", table, baseline="pre", surrogate="pre", **QUICK)
    seen = table[["pre", "post"]].stack().agg(["min", "max"])
    with pytest.warns(sdglm.SdglmWarning, match="range is not stated"):
        found = result.non_responders()
    wanted = [by_hand(table, table["post"].fillna(end) - table["pre"]) for end in seen]
    assert bounds(found) == pytest.approx(wanted)


def test_a_flag_and_each_class_lie_between_none_and_all():
    table = synthetic()
    flag = (table["post"] - table["pre"] < 8).astype(float).where(table["post"].notna())
    result = sdglm.fit("post ~ ward", table, baseline="pre", mcid=8, surrogate="pre", **QUICK)
    wanted = [by_hand(table, flag.fillna(end)) for end in (0, 1)]
    assert bounds(result.non_responders()) == pytest.approx(wanted)

    table["grade"] = pd.cut(table["post"], [-1, 25, 32, 49], labels=["low", "fair", "high"])
    result = sdglm.fit("grade ~ ward", table, family="multinomial", surrogate="pre", **QUICK)
    for grade in ("low", "fair", "high"):
        flag = (table["grade"] == grade).astype(float).where(table["grade"].notna())
        wanted = [by_hand(table, flag.fillna(end)) for end in (0, 1)]
        assert bounds(result.non_responders().xs(grade, level="class")) == pytest.approx(wanted)


def test_the_interval_covers_when_all_those_not_reached_are_at_a_bound():
    covered, settings = [], Settings(family="binomial")
    for seed in range(200):
        rng = np.random.default_rng(seed)
        absent, hard, drawn = rng.random((3, 1000)) < [[0.75], [0.1], [0.13]]
        y = np.where(absent & hard, 0.0, rng.random(1000) < np.where(absent, 0.12, 0.08))
        y[absent & (hard | ~drawn)] = np.nan
        table = pd.DataFrame({"y": y, "drawn": absent & drawn})
        problem = problem_from_formula(
            "y ~ 1",
            table,
            None,
            None,
            None,
            settings,
            DataOptions(),
            family_stated=True,
            chase="drawn",
        )
        [everyone] = breakdowns_of(problem, pd.DataFrame())
        extremes = extremes_of(problem, None)
        lower, upper = bounds_of(problem, extremes, np.zeros((1000, 1)), everyone.groups, 0.05)
        covered.append(lower.conf_low <= 0.25 * 0.08 + 0.75 * 0.9 * 0.12 <= upper.conf_high)
    assert np.mean(covered) >= 0.95


def test_with_too_few_reached_there_are_counts_and_bounds():
    table = synthetic(chance=0.025)
    table["wing"] = np.where(table["chance"] > 0, "old", ["old", "new"] * 750)
    result = sdglm.fit("post ~ ward", table, baseline="pre", mcid=8, surrogate="pre", **QUICK)
    found = result.non_responders("wing")
    everyone = found.loc["all"]
    assert everyone["estimate"].dropna().index.tolist() == BOUNDS
    assert set(everyone["drawn"]) == {(table["chance"] > 0).sum()}
    new = table[table["wing"] == "new"]  # nobody was drawn there, so nobody stands for another
    poor = (new["post"] - new["pre"] < 8).mean()
    assert bounds(found.loc["new"]) == pytest.approx([poor, poor + new["absent"].mean()])


def test_without_a_chase_there_is_advice_and_a_plan():
    table = synthetic(chance=0)
    result = sdglm.fit("post ~ ward", table, surrogate="pre", **QUICK | {"chase": None})
    with pytest.raises(sdglm.InputError, match=r"no chase.*chase='drawn'"):
        result.non_responders()
    plan = result.plan(chase=[100, 300], reach=0.6, by="ward").set_index("chase")
    assert plan["reached"].tolist() == [0, 60, 180]
    assert plan.loc[300, "detectable_by_ward"] < plan.loc[100, "detectable_by_ward"]


def test_the_two_results_are_those_of_a_fit_with_the_chase_and_of_one_without():
    table = synthetic(n=3000)
    given = QUICK | {"baseline": "pre", "surrogate": "pre", "score_range": (0, 48), "bootstrap": 30}
    result = sdglm.fit("post ~ ward", table, **given)
    found = result.non_responders("ward")
    assert found.xs("with_chase", level="measure")[ESTIMATES].equals(
        result.means("ward")[ESTIMATES]
    )
    unasked = table.assign(post=table["post"].mask(table["absent"]))
    usual = sdglm.fit("post ~ ward", unasked, **given | {"chase": None}).means()
    at_random = found.loc[("all", "at_random")]
    assert abs(at_random["estimate"] - usual.loc["all", "estimate"]) < at_random["std_error"] / 4
    assert at_random["std_error"] == pytest.approx(usual.loc["all", "std_error"], rel=0.3)
    shifts = found.xs("shift", level="measure")
    assert shifts["conf_low"].lt(-3).all() and shifts["conf_high"].between(-3, 0).all()
    on_link = found.xs("link_shift", level="measure")
    assert on_link["estimate"].to_numpy() == pytest.approx(shifts["estimate"].to_numpy())


def test_stored_answers_open():
    chased, outlook, batch = (
        decode((STORED / f"{name}.parquet").read_bytes(), bytes)
        for name in ("answers-chased", "answers-outlook", "batch-chased")
    )
    found = chased.by_name()["non_responders"]
    assert found.frame().loc["shift", ["drawn", "reached"]].tolist() == [110, 83]
    assert found.with_chase.table["estimate"].equals(chased.means.table["estimate"])
    assert outlook.by_name()["non_responders"].calls == (100, 300)
    assert list(batch.by_answer()) == ["means", "non_responders"]
