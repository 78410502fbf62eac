"""Counted poor outcomes are seen for certain, and must not be imputed to the living."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sdglm._api import result_of
from sdglm._design.problem import problem_from_table
from sdglm._method.stages import run_stages
from sdglm._study import load_study

STUDY = """
[table]
path = "table.csv"
date = "operated"
[windows]
post = [300, 425]
[outcome]
column = "failed"
ends_follow_up = { revised = "poor" }
poor_value = 1
[surrogate]
columns = "z"
[model]
covariates = ["x", "arm"]
bootstrap = 0
"""
METHODS = ("debiased", "balanced", "doubly-robust")


def hospital(count, seed):
    """A synthetic table, of whom an eighth are revised and a third of the rest respond."""
    random = np.random.default_rng(seed)
    x, arm = random.normal(size=count).round(4), random.integers(0, 2, count)
    z = (0.5 * x + random.normal(size=count)).round(4)
    revised = random.random(count) < expit(-2.6 + 0.7 * x + 0.8 * arm)
    failed = random.random(count) < expit(-1.5 + z - 0.3 * arm)
    responded = (random.random(count) < expit(-0.7 - 0.6 * z)) & ~revised
    table = pd.DataFrame({"operated": "2022-01-10", "x": x, "arm": arm, "z": z})
    table["revised"] = np.where(revised, "2022-05-20", "")
    table["failed"] = np.where(responded, failed, np.nan)
    return table, failed | revised


def logistic_fit(table, y):
    design, beta = np.column_stack([np.ones(len(y)), table["x"], table["arm"]]), np.zeros(3)
    for _ in range(8):
        mean = expit(design @ beta)
        beta += np.linalg.solve(design.T * mean * (1 - mean) @ design, design.T @ (y - mean))
    return beta


def fits(folder, table):
    cohort = folder.cohort(STUDY, table=table)
    stated = load_study(folder.path / "study.toml").settings(cohort.family)
    for method in METHODS:
        settings = stated.model_copy(update={"method": method})
        problem = problem_from_table(cohort.table, cohort.roles, settings)
        yield result_of(run_stages(problem, settings, 1)).table()


def test_the_estimates_are_those_of_everyone(folder):
    table, y = hospital(20_000, seed=0)
    truth = logistic_fit(table, y)
    seen = table["failed"].notna() | (table["revised"] != "")
    assert logistic_fit(table[seen], y[seen])[0] - truth[0] > 0.25  # taken for responders
    for fit in fits(folder, table):
        assert fit["estimate"].to_numpy() == pytest.approx(truth, abs=0.1)
