"""Do the corrected measures recover those of the full data? `python -m benchmarks.prediction`."""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import sdglm
from benchmarks import knee
from sdglm._answers.performance.held_out import cross_validate
from sdglm._answers.performance.tables import Performance, measure_performance
from sdglm._threads import one_blas_thread

MEASURES = ["auc", "brier", "calibration_in_the_large", "calibration_slope"]
THRESHOLD = 0.2  # of the net benefit
PATIENTS = 4000
PAIN_COVARIATES = "age + C(illness) + function + depression"


def pain_patients() -> pd.DataFrame:
    raw = pd.read_csv(knee.reference_folder() / "choir-pain" / "pain.csv.gz")
    names = {"PAIN_INTENSITY_AVERAGE": "pre", "PAIN_INTENSITY_AVERAGE.FOLLOW_UP": "post"}
    names |= {"AGE_AT_CONTACT": "age", "CCI_BIN": "illness"}
    names |= {"PROMIS_PHYSICAL_FUNCTION": "function", "PROMIS_DEPRESSION": "depression"}
    return raw[list(names)].rename(columns=names).dropna()


def figures(performance: Performance) -> pd.DataFrame:
    benefit = performance.frame("net_benefit").loc[[THRESHOLD]]
    return pd.concat([performance.frame().loc[MEASURES], benefit.set_axis(["net_benefit"])])


def one_masking(table: pd.DataFrame, covariates: str, rng: np.random.Generator) -> pd.DataFrame:
    """The truth is the same held-out predictions, scored on every outcome."""
    data = table.sample(min(PATIENTS, len(table)), random_state=rng).reset_index(drop=True)
    score = (data["pre"] - data["pre"].mean()) / data["pre"].std()
    by_baseline = rng.random(len(data)) < expit(-0.4 - 0.7 * score)
    responded = knee.responds(data, rng) if "provider" in data else by_baseline
    data["y"] = data["poor"].where(responded)
    fitted = sdglm.fit(f"y ~ {covariates}", data, surrogate="pre", family="binomial", bootstrap=0)
    stages = fitted._stages
    assert stages
    held = cross_validate(stages)
    assert held
    full = data["poor"].to_numpy()[stages.problem.rows]
    known = replace(held.outcomes[0], responded=np.ones(len(full), bool), y=full)
    found, truth = (
        figures(measure_performance(stages, pd.DataFrame(), each))
        for each in (held, replace(held, outcomes=[known]))
    )
    true = truth["estimate"]
    return pd.DataFrame(
        {
            "full data": true,
            "corrected": found["estimate"] - true,
            "responders": found["responders_only"] - true,
            "covered": true.between(found["conf_low"], found["conf_high"]),
        }
    )


def summary(maskings: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's mean error and its root mean square."""
    squares = maskings[["corrected", "responders"]] ** 2
    typical = squares.groupby(level=0, sort=False).mean() ** 0.5
    return maskings.groupby(level=0, sort=False).mean().join(typical.add_suffix(" rmse"))


def main(repeats: int) -> None:
    warnings.simplefilter("ignore", sdglm.SdglmWarning)
    rng, knees, pain = np.random.default_rng(0), knee.knee_patients(), pain_patients()
    # These covariates hardly predict a change, so a final state tests a model that has some skill.
    for name, table, poor, covariates in (
        ("knee, gain under 7", knees, knees["poor"] == 1, knee.COVARIATES),
        ("knee, score under 30", knees, knees["pre"] + knees["gain"] < 30, knee.COVARIATES),
        ("pain, fall under 2", pain, pain["pre"] - pain["post"] < 2, PAIN_COVARIATES),
        ("pain, 7 or more", pain, pain["post"] >= 7, PAIN_COVARIATES),
    ):
        patients = table.assign(poor=poor.astype(float))
        found = pd.concat([one_masking(patients, covariates, rng) for _ in range(repeats)])
        sys.stdout.write(f"{name}\n{summary(found).round(3).to_string()}\n")
        sys.stdout.flush()


if __name__ == "__main__":
    with one_blas_thread():
        main(int(sys.argv[1]) if sys.argv[1:] else 40)
