"""Do the corrected measures recover those of the full data? `python -m benchmarks.prediction`."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import sdglm
from benchmarks import knee
from sdglm._inference.performance import cross_validate, measure_performance

MEASURES = ["auc", "brier", "calibration_in_the_large", "calibration_slope"]
PATIENTS = 4000


def pain_patients() -> pd.DataFrame:
    raw = pd.read_csv(knee.reference_folder() / "choir-pain" / "pain.csv.gz")
    names = {"PAIN_INTENSITY_AVERAGE": "pre", "PAIN_INTENSITY_AVERAGE.FOLLOW_UP": "post"}
    names |= {"AGE_AT_CONTACT": "age", "CCI_BIN": "illness"}
    table = raw[list(names)].rename(columns=names).dropna()
    return table.assign(poor=1.0 * (table["pre"] - table["post"] < 2))


def one_masking(table: pd.DataFrame, formula: str, rng: np.random.Generator) -> pd.DataFrame:
    """The truth is the same held-out predictions, scored on every outcome."""
    data = table.sample(min(PATIENTS, len(table)), random_state=rng).reset_index(drop=True)
    score = (data["pre"] - data["pre"].mean()) / data["pre"].std()
    by_baseline = rng.random(len(data)) < expit(-0.4 - 0.7 * score)
    responded = knee.responds(data, rng) if "provider" in data else by_baseline
    data["y"] = data["poor"].where(responded)
    stages = sdglm.fit(formula, data, surrogate="pre", family="binomial", bootstrap=0)._stages
    assert stages
    held = cross_validate(stages)
    assert held
    full = data["poor"].to_numpy()[stages.problem.rows]
    known = replace(held.outcomes[0], responded=np.ones(len(full), bool), y=full)
    found, truth = (
        measure_performance(stages, pd.DataFrame(), each).frame().loc[MEASURES]
        for each in (held, replace(held, outcomes=[known]))
    )
    true = truth["estimate"]
    return pd.DataFrame(
        {
            "full data": true,
            "corrected": found["estimate"],
            "responders": found["responders_only"],
            "covered": true.between(found["conf_low"], found["conf_high"]),
        }
    )


def main(repeats: int) -> None:
    warnings.simplefilter("ignore", sdglm.SdglmWarning)
    rng = np.random.default_rng(0)
    for name, table, formula in (
        ("knee", knee.knee_patients(), f"y ~ {knee.COVARIATES}"),
        ("pain", pain_patients(), "y ~ age + C(illness)"),
    ):
        found = pd.concat([one_masking(table, formula, rng) for _ in range(repeats)])
        sys.stdout.write(f"{name}\n{found.groupby(level=0).mean().round(3).to_string()}\n")
        sys.stdout.flush()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
