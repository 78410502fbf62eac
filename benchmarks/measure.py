"""Clocks, peak memory and the synthetic patients that the benchmarks share."""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import sdglm

warnings.simplefilter("ignore")  # few replicates are meant here


def patients(n: int, p: int = 8, d: int = 1) -> tuple[pd.DataFrame, np.ndarray]:
    """A binary outcome with a d-dimensional index and 25% responding; and every outcome."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, p))
    linear = x[:, :4] @ [0.25, 0.25, -0.25, -0.25]
    z = linear + np.abs(x[:, 4:8]).sum(axis=1) / 4 + rng.normal(size=n)
    mean = linear + z + (d - 1) * (x[:, 5] ** 2 - 1)
    y = 1.0 * (mean + rng.normal(size=n) > 0)
    responded = rng.random(n) < expit(-1.25 + 0.6 * (z - 0.8) + 0.5 * x[:, 4] - 0.4 * x[:, 1])
    data = pd.DataFrame(x, copy=False).add_prefix("x")
    return data.assign(z=z, y=np.where(responded, y, np.nan)), y


def formula(data: pd.DataFrame) -> str:
    return "y ~ " + " + ".join(name for name in data if name.startswith("x"))


def fit(data: pd.DataFrame, **options: Any) -> "sdglm.Result":
    return sdglm.fit(formula(data), data, surrogate="z", family="binomial", **options)


def side_by_side(*cases: Callable[[], object], rounds: int) -> list[float]:
    """Each case's median seconds, taking turns so that all meet the same machine."""
    seconds = np.empty((rounds + 1, len(cases)))
    for row in seconds:
        for column, case in enumerate(cases):
            start = time.perf_counter()
            case()
            row[column] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0).tolist()  # the first round warms the caches


def peak_megabytes() -> float:
    # Not getrusage: its peak starts at that of the parent process.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def alone(case: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """A case's value in a fresh process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, case, *arguments).result()


def _with_peak(case: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    return case(*arguments), peak_megabytes()


def row(case: str, measured: str) -> None:
    print(f"| {case} | {measured} |", flush=True)
