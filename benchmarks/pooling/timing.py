"""The CPU time of a pooled `sdglm.fit` beside an unpooled one."""

import time
import warnings

import numpy as np
import pandas as pd

import sdglm
from benchmarks.knee import COVARIATES, ITEMS, MCID, knee_patients
from sdglm._validation.scenarios.response import RESPONSE_RATE

SIZES, SAMPLES, REPLICATES = (1044, 5000), 3, 500


def fit_times() -> pd.DataFrame:
    """A row for each sample of the knee patients, of whom a quarter respond at random."""
    warnings.simplefilter("ignore", sdglm.SdglmWarning)
    patients, rng, rows = knee_patients(), np.random.default_rng(0), []
    for n in np.repeat(SIZES, SAMPLES):
        table = patients.sample(n, random_state=rng)
        table["post"] = (table["pre"] + table["gain"]).where(rng.random(n) < RESPONSE_RATE)
        _seconds(table, "auto", 2)  # loads the compiled kernels
        rows.append(
            {"n": n} | {each: _seconds(table, each, REPLICATES) for each in ("none", "auto")}
        )
    return pd.DataFrame(rows)


def _seconds(table: pd.DataFrame, pooling: str, replicates: int) -> float:
    start = time.process_time()
    options = {"items": ITEMS, "baseline": "pre", "mcid": MCID, "bootstrap": replicates}
    sdglm.fit(f"post ~ {COVARIATES}", table, pooling=pooling, **options)
    return time.process_time() - start
