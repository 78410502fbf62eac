"""Scores that change their scale or direction over time, with dates and without."""

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._cohort.build import build_cohort
from sdglm._cohort.feeds.score_shift import SCORES_SHIFTED
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import load_study
from sdglm.tasks._record.earlier_scores import score_change
from sdglm.tasks._record.headline import headline_of

CHANGES = {
    "rescaled": lambda scores: scores * 100 / 48,
    "reversed": lambda scores: 48 - scores,
    "from 12": lambda scores: scores + 12,
    "as a mean of items": lambda scores: scores / 12,
    "stretched about its mean": lambda scores: 3 * scores - 2 * scores.mean(),
}


def patients(months=18, monthly=60, yearly_drift=0.0):
    rng, month = np.random.default_rng(0), np.arange(months).repeat(monthly)
    before = rng.normal(19, 7, len(month)).clip(0, 48).round()
    after = (before / 3 + rng.normal(29, 7, len(month)) + yearly_drift * month / 12).clip(0, 48)
    return pd.DataFrame(
        {
            "month": month,
            "day": (np.datetime64("2020-01") + month).astype("datetime64[D]"),
            "age": rng.integers(50, 90, len(month)),
            "before": before,
            "after": np.where(rng.random(len(month)) < 0.6, after.round(), np.nan),
        }
    )


def changed(table, change, months):
    table, rows = table.copy(), table["month"].isin(months)
    table.loc[rows, ["before", "after"]] = CHANGES[change](table.loc[rows, ["before", "after"]])
    return table


@pytest.fixture
def cohort(tmp_path):
    def build(table, date='date = "day"', gates=""):
        table.to_csv(tmp_path / "table.csv", index=False)
        (tmp_path / "study.toml").write_text(
            f'[table]\npath = "table.csv"\n{date}\n[outcome]\npre = "before"\npost = "after"\n'
            f'[model]\ncovariates = ["age", "before"]\nbootstrap = 20\n[gates]\n{gates}'
        )
        study = load_study(tmp_path / "study.toml")
        return build_cohort(study, take_snapshot(study, None))

    return build


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("months", [[17], range(6, 18), [8]], ids=["new", "lasting", "mended"])
def test_dates_show_a_change_however_long_ago(cohort, change, months):
    (note,) = SCORES_SHIFTED.among(cohort(changed(patients(), change, months)).notes)

    assert note.level == "probably-wrong"
    assert str(np.datetime64("2020-01") + months[0]) in note.message
    assert not any(character.isdigit() for character in note.public)


def test_a_real_change_is_passed_with_feeds_since(cohort):
    table = changed(patients(), "from 12", range(6, 18))

    assert not SCORES_SHIFTED.among(cohort(table, gates="feeds_since = 2020-07-01").notes)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("months", [[17], range(18)], ids=["new", "all"])
def test_an_earlier_run_shows_a_change_without_dates(cohort, change, months):
    table = patients()
    then = cohort(table[table["month"] < 17], date="")

    assert score_change(then, cohort(table, date="")) is None
    assert score_change(then, cohort(changed(table, change, months), date="")).probably_wrong


def test_a_large_registrys_slow_drift_holds_nothing(cohort):
    table = patients(months=36, monthly=800, yearly_drift=0.5)
    then, now = cohort(table[table["month"] < 12]), cohort(table[table["month"] >= 24])

    assert not SCORES_SHIFTED.among(cohort(table).notes)
    assert score_change(then, now) is None
    assert headline_of(now).move_from(headline_of(then)) == 0


def test_a_doubled_headline_is_a_jump_even_with_no_standard_errors(cohort):
    then, now = cohort(patients()), cohort(changed(patients(), "rescaled", range(18)))

    assert headline_of(now).move_from(headline_of(then)) > 10


def test_python_gives_the_gravest_warning_first_with_its_code(cohort, tmp_path):
    cohort(changed(patients(), "reversed", [17]))

    with pytest.warns(sdglm.SdglmWarning) as caught:
        result = sdglm.fit_study(tmp_path / "study.toml")

    assert caught[0].message.level == "probably-wrong"
    assert "scores-shifted" in [each.message.code for each in caught]
    assert str(result.summary()).startswith("Warning: The result is probably wrong")
