"""How each optional part of an analysis grows from the usual size to ten times that, and again."""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd

import sdglm
from benchmarks.measure import alone, fit, formula, patients, row

REPLICATES = (100, 10)  # from the usual size, and from a larger one
PATIENTS_OF_A_PROVIDER = 200


def _with_gaps(column: pd.Series, share: float, seed: int) -> pd.Series:
    return column.mask(np.random.default_rng(seed).random(len(column)) < share)


def _plain(data: pd.DataFrame, replicates: int) -> None:
    fit(data, bootstrap=replicates)


def _imputed(data: pd.DataFrame, replicates: int) -> None:
    gaps = {name: _with_gaps(data[name], 0.1, seed) for seed, name in enumerate(("x0", "x5"), 1)}
    fit(data.assign(**gaps), missing_covariates="impute", bootstrap=replicates)


def _interim(data: pd.DataFrame, replicates: int) -> None:
    noise = np.random.default_rng(1).normal(size=(2, len(data)))
    surveys = {
        "month3": _with_gaps(data["z"] + noise[0], 0.25, 2),
        "month6": _with_gaps(data["z"] + noise[1], 0.4, 3),
    }
    options = {"surrogate": ["z", *surveys], "family": "binomial", "bootstrap": replicates}
    sdglm.fit(formula(data), data.assign(**surveys), **options)


def _providers(data: pd.DataFrame, replicates: int) -> None:
    site = [f"site {number // PATIENTS_OF_A_PROVIDER}" for number in range(len(data))]
    table = fit(data.assign(site=site), provider="site", bootstrap=replicates).providers()
    assert table["estimate"].notna().mean() > 0.9


def _pooled(data: pd.DataFrame, replicates: int) -> None:
    score = data["z"] + data["x0"] / 4 + np.random.default_rng(1).normal(size=len(data))
    scored = data.assign(y=score.where(data["y"].notna()))
    assert len(fit(scored, acceptable=0.5, pooling="auto", bootstrap=replicates).pooling())


# The usual size, and a larger one at which fixed costs cannot hide a quadratic one.
CASES = {
    "None of these": (_plain, (1_000, 10_000)),
    "Two imputed covariates": (_imputed, (1_000, 10_000)),
    "Two interim surveys with gaps": (_interim, (1_000, 10_000)),
    f"A provider for every {PATIENTS_OF_A_PROVIDER} patients": (_providers, (2_000, 20_000)),
    # From 8,000 responders nothing is pooled.
    "Pooling, with its comparison": (_pooled, (1_000, 3_000)),
}


def _cpu_seconds(
    analyse: Callable[[pd.DataFrame, int], None], n: int, replicates: int
) -> list[float]:
    analyse(patients(1_000)[0], 5)  # loads the libraries
    seconds = []
    for size in (n, 10 * n):
        data, start = patients(size)[0], time.process_time()
        analyse(data, replicates)
        seconds.append(time.process_time() - start)
    return seconds


def main() -> None:
    for case, (analyse, sizes) in CASES.items():
        for n, replicates in zip(sizes, REPLICATES, strict=True):
            (small, large), peak = alone(_cpu_seconds, analyse, n, replicates)
            row(
                f"{case}, n = {n:,} to {10 * n:,}, {replicates} replicates",
                f"{large / small:.1f} ({small:.2f} s to {large:.1f} s of CPU, {peak:,.0f} MB)",
            )
