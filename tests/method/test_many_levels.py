"""A covariate with many levels, and the work in blocks of rows that it needs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.performance.held_out import cross_validate
from sdglm._design.checks.left_out import how_they_differ
from sdglm._design.problem import preview, problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._inference.comparison import uncertainty_of
from sdglm._inference.result import assemble
from sdglm._inference.sensitivity import shift_non_responders
from sdglm._method.stages import run_stages, with_method
from sdglm._settings import Settings

SETTINGS = Settings(family="binomial", bootstrap=0)
ROLES = Roles("y", ("age", "site"), items=("a", "b"))


@pytest.fixture(scope="module")
def table():
    """Synthetic: 52 sites, of which the last 8 have 10 patients."""
    rng = np.random.default_rng(0)
    site = np.repeat([f"s{number:02}" for number in range(52)], [80] * 44 + [10] * 8)
    age, a, b = rng.normal(size=(3, len(site)))
    y = 1.0 * (a + b + age / 2 + rng.logistic(size=len(site)) > 0)
    y[::5] = np.nan
    return pd.DataFrame({"y": y, "age": age, "site": site, "a": a, "b": b})


def test_a_preview_has_the_problems_terms_and_warnings(table):
    seen, problem = preview(table, ROLES, SETTINGS), problem_from_table(table, ROLES, SETTINGS)
    assert (seen.terms, seen.notes) == (problem.terms, problem.notes)
    notes = {note.code: note.public for note in seen.notes}
    assert len(notes) == len(seen.notes)
    assert notes["thin-level"].startswith("8 levels of 'site'") and "'s51'" in notes["thin-level"]
    assert "'site'" in notes["many-levels"] and "`provider =`" in notes["many-levels"]


def test_a_thin_levels_direction_moves_it_alone(table):
    problem = problem_from_table(table, Roles("y", ("site",)), SETTINGS)
    site = problem.covariates["site"]
    for number, level in enumerate(problem.thin, start=44):
        np.testing.assert_allclose(
            problem.sample.x @ level.direction, site == f"s{number}", atol=1e-9
        )
    assert len(problem.thin) == 8


def test_the_level_that_differs_most_among_those_left_out():
    site = pd.Series(["a"] * 30 + ["b"] * 6 + ["c"] * 4 + [None] + ["a", "b", "c", "c"] * 15)
    kept = np.arange(len(site)) > 40
    private, _ = how_they_differ(pd.DataFrame({"site": site}), pd.Series(1.0, site.index), kept)
    # (0.75 − 0.25) / √(0.75 × 0.25)
    assert "'site', share 'a' 0.75 against 0.25 (+1.15 SD)" in private


@pytest.mark.parametrize("cluster", [None, "surgeon"])
def test_the_further_analyses_are_the_same_in_factors_and_in_blocks(table, cluster, monkeypatch):
    table, roles = table.assign(surgeon=table.index % 101), replace(ROLES, cluster=cluster)
    settings = SETTINGS.model_copy(update={"dimension": 1})
    s = run_stages(problem_from_table(table, roles, settings), settings)

    def analyses():
        fitted = assemble(s.problem, s.surrogate, s.index, s.weights, s.estimate, (), settings)
        paths = shift_non_responders(s, uncertainty_of(s), [1.0]).paths.drop(columns="term")
        held = cross_validate(s, np.arange(len(table)) % 2)
        found, errors = (
            fitted.diagnostics,
            [with_method(s, each).estimate.covariance for each in ("balanced", "complete-case")],
        )
        return found.weights, found.weight_histogram, found.balance, paths, held.predicted, errors

    monkeypatch.setattr("sdglm._arrays._CELLS_AT_ONCE", 50_000)
    in_parts = analyses()
    monkeypatch.undo()
    monkeypatch.setattr("sdglm._factored.WIDE", 1_000)
    for found, whole in zip(in_parts, analyses(), strict=True):
        np.testing.assert_allclose(found, whole, atol=1e-6)
