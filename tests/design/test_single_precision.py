"""A single-precision score meets a threshold that it equals, however it arrives."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pyreadstat
import pytest

import sdglm
from sdglm._cohort.build import build_cohort
from sdglm._design.terms.single_precision import on_thresholds
from sdglm._extracts.snapshot import take_snapshot
from sdglm._settings import Arithmetic, OutcomeOptions
from sdglm._study import load_study
from tests.helpers.synthetic import fit

STUDY = """
table = {{ path = "{}" }}
outcome = {{ pre = "pre", post = "post", mcid = {} }}
model = {{ covariates = ["age"] }}
"""
TABLES = {
    "pandas": lambda table: table,
    "nullable": lambda table: table.astype("Float32"),
    "widened": lambda table: table.astype("float64"),
    "printed": lambda table: table.astype(str).astype("float64"),
    "polars": polars.from_pandas,
    "arrow": pyarrow.table,
}
FILES = {
    "table.parquet": lambda table, path: table.to_parquet(path),
    "table.dta": lambda table, path: table.to_stata(path, write_index=False),
    "table.sav": lambda table, path: pyreadstat.write_sav(table.astype("float64"), path),
    "table.csv": lambda table, path: table.astype("float64").to_csv(path, index=False),
}


def scores(unit):
    """In whole steps of `unit`, and the steps themselves. The MCID is 9 steps."""
    rng = np.random.default_rng(0)
    pre = rng.integers(2, 29, 300)
    steps = pd.DataFrame({"pre": pre, "post": (pre + rng.choice([0, 8, 9, 10], 300)).clip(0, 36)})
    return (steps * unit).assign(age=rng.integers(50, 90, 300)).astype("float32"), steps


def share_poor(table, **options):
    result = fit(table, "post ~ age", surrogate=None, baseline="pre", **options)
    return result._stages.problem.sample.y.mean()


@pytest.mark.parametrize("unit", [0.1, 100 / 36])
@pytest.mark.parametrize("kind", TABLES)
def test_a_change_of_exactly_the_mcid_reaches_it(kind, unit):
    table, steps = scores(unit)
    poor = (steps["post"] - steps["pre"] < 9).mean()
    assert share_poor(TABLES[kind](table), mcid=9 * unit) == pytest.approx(poor)


def test_the_acceptable_state_the_range_and_the_ceiling_are_met_exactly():
    table, steps = scores(0.1)
    assert share_poor(table, acceptable=2.1) == pytest.approx((steps["post"] < 21).mean())
    table, steps = scores(0.3)  # in single precision, the best score lies above 10.8
    rule, short = {"mcid": 2.7, "score_range": (0, 10.8)}, steps["post"] - steps["pre"] < 9
    poor = short & (steps["post"] < 36)
    assert share_poor(table, ceiling="success", **rule) == pytest.approx(poor.mean())
    poor = short[steps["pre"] <= 27]
    assert share_poor(table, ceiling="exclude", **rule) == pytest.approx(poor.mean())
    with pytest.raises(sdglm.InputError, match="outside its range"):
        share_poor(table, mcid=2.7, score_range=(0, 10.799))


@pytest.mark.parametrize("name", FILES)
def test_a_study_meets_it_in_any_file_and_a_stored_run_keeps_its_flags(name, tmp_path):
    table, steps = scores(100 / 36)
    FILES[name](table, tmp_path / name)
    (tmp_path / "study.toml").write_text(STUDY.format(name, 25))
    study = load_study(tmp_path / "study.toml")

    def poor(study):
        cohort = build_cohort(study, take_snapshot(study, None))
        return cohort.table[cohort.roles.outcome].sum()

    assert poor(study) == (steps["post"] - steps["pre"] < 9).sum()
    assert poor(study.with_arithmetic(Arithmetic.SECOND_RELEASE)) > poor(study)


def test_no_other_score_moves():
    before, after = np.array([5.1, 5.1, 3e7, np.nan]), np.array([7.09999997, 7.0999, 3e7, 2])
    assert np.array_equal(on_thresholds(before, after, OutcomeOptions(mcid=2))[1], after)
