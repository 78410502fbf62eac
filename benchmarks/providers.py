"""The figures in docs/evidence/answers.md, from the knee data with outcomes hidden by provider.

Run `python -m benchmarks.providers [REPEATS]`.
"""

import sys
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sdglm
from benchmarks.knee import COVARIATES, ITEMS, knee_patients, responds
from sdglm._arrays import Floats

REPEATS = 16
OUTCOMES = {"poor": "binomial", "gain": "gaussian"}
SMALL = 50  # responders
PLANTED, PLANTED_SIZE = 10, 300  # poor providers in each repeat, and the patients of each
WITH_BASELINE = f"{COVARIATES} + pre"
# The chance that a poor provider fails a patient, from the standardised baseline score.
HARMS: dict[str, Callable[[Floats], Floats]] = {
    "rising with the score": lambda score: 0.3 * special.expit(2 * score - 1),
    "in the top sixth": lambda score: 0.75 * (score > 1),
}


def compared(
    table: pd.DataFrame, outcome: str, covariates: str = COVARIATES, **options: Any
) -> pd.DataFrame:
    """`table` has a column `answers`. The baseline score is a covariate or else a surrogate."""
    result = sdglm.fit(
        f"{outcome} ~ {covariates}",
        table.assign(**{outcome: table[outcome].where(table["answers"])}),
        surrogate=None if covariates == WITH_BASELINE else "pre",
        items=ITEMS[1:],  # the score and eleven items give the twelfth
        family=OUTCOMES[outcome],  # type: ignore[arg-type]
        provider="provider",
        bootstrap=0,
    )
    return result.providers(**options).dropna(subset="estimate")


def coverage(table: pd.DataFrame, outcome: str, repeats: int, rng: np.random.Generator) -> None:
    """Patients are drawn again within their provider, so its full-data value is the truth."""
    truth = compared(table.assign(answers=True), outcome, min_responders=5)["estimate"]
    found = []
    for _ in range(repeats):
        drawn = table.groupby("provider").sample(frac=1, replace=True, random_state=rng)
        drawn = drawn.reset_index(drop=True)
        rows = compared(drawn.assign(answers=responds(drawn, rng)), outcome)
        true = truth[rows.index]
        covered = true.between(rows["conf_low"], rows["conf_high"])
        plain = true.between(rows["responders_only_low"], rows["responders_only_high"])
        small = covered[rows["responders"] < SMALL]
        found.append([covered.mean(), small.mean(), plain.mean()])
    report(f"{outcome}: coverage", ["corrected", f"under {SMALL} responders", "responders"], found)


def shuffled(table: pd.DataFrame, outcome: str, repeats: int, rng: np.random.Generator) -> None:
    found = []
    for _ in range(repeats):
        mixed = table.assign(provider=rng.permutation(table["provider"]))
        verdict = compared(mixed.assign(answers=responds(mixed, rng)), outcome)["verdict"]
        found.append([(verdict != "within").mean(), verdict.str.startswith("much").mean()])
    report(f"{outcome}: shuffled, outside", ["95%", "99.8%"], found)


def planted(
    table: pd.DataFrame, harm: str, covariates: str, repeats: int, rng: np.random.Generator
) -> None:
    """Poor providers fail more of the patients who start best, and those seldom answer there."""
    score = ((table["pre"] - table["pre"].mean()) / table["pre"].std()).to_numpy()
    names, found = [f"planted {number}" for number in range(PLANTED)], []
    for _ in range(repeats):
        provider, poor = rng.permutation(table["provider"]), table["poor"].to_numpy().copy()
        rows = rng.choice(len(table), PLANTED * PLANTED_SIZE, replace=False)
        provider[rows] = np.repeat(names, PLANTED_SIZE)
        poor[rows[rng.random(len(rows)) < HARMS[harm](score[rows])]] = 1
        mixed = table.assign(provider=provider, poor=poor)
        answers = responds(mixed, rng)
        answers[rows] = rng.random(len(rows)) < special.expit(-0.3 - score[rows])
        results = compared(mixed.assign(answers=answers), "poor", covariates).loc[names]
        verdicts = results[["verdict", "responders_only_verdict"]]
        outside, far = verdicts.isin(["higher", "much higher"]), verdicts.eq("much higher")
        means = results[["estimate", "responders_only"]].mean()
        found.append([*outside.mean(), *far.mean(), *means, poor[rows].mean()])
    measures = ("outside 95%", "outside 99.8%", "rate")
    heads = [f"{who} {what}" for what in measures for who in ("corrected", "responders")]
    case_mix = "with" if covariates == WITH_BASELINE else "without"
    report(f"planted, harm {harm}, {case_mix} the baseline", [*heads, "true rate"], found)


def report(title: str, heads: list[str], found: list[list[float]]) -> None:
    """Each mean over the repeats, with its Monte Carlo error."""
    table = pd.DataFrame(found, columns=heads)
    parts = (f"{head} {each.mean():.4f} ± {each.sem():.4f}" for head, each in table.items())
    print(f"{title}: {'; '.join(parts)}", flush=True)


def main(repeats: int = REPEATS) -> None:
    warnings.simplefilter("ignore", sdglm.SdglmWarning)
    table, rng = knee_patients(), np.random.default_rng(0)
    for outcome in OUTCOMES:
        coverage(table, outcome, repeats, rng)
        shuffled(table, outcome, 2 * repeats, rng)
    for harm, covariates in product(HARMS, (COVARIATES, WITH_BASELINE)):
        planted(table, harm, covariates, repeats // 2, rng)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
