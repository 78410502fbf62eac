"""No group's figure gives away the outcomes of the few whom a chase reached in it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.means.table import means_of
from sdglm._answers.providers.comparison import compare_providers
from sdglm._cohort.cohort import Cohort
from sdglm._design.chase.record import separate_chased
from sdglm._design.terms.roles import Roles
from sdglm._disclosure.by_group import HIDDEN, shown_means, shown_providers
from sdglm._disclosure.counts import public_totals
from sdglm._disclosure.published_counts import PublishedCounts
from sdglm._method.stages import run_stages
from sdglm._settings import Settings
from sdglm._study.providers import ProviderOptions

# Responders, those reached, and other non-responders.
SITES = {"many": (200, 40, 200), "some": (100, 12, 100), "two": (60, 2, 60), "done": (60, 2, 0)}


@pytest.fixture(scope="module")
def answers():
    site = np.repeat(list(SITES), [sum(each) for each in SITES.values()])
    status = np.concatenate([np.repeat(range(3), each) for each in SITES.values()])
    a, z, noise = np.random.default_rng(0).normal(size=(3, len(site)))
    table = pd.DataFrame({"y": np.where(status < 2, a + z + noise, np.nan), "a": a, "z": z})
    table["arm"] = np.where(site == "two", "rare", "usual")
    table, _, chase = separate_chased(table, "y", None, np.array([np.nan, 0.1, 0])[status])
    groups = pd.DataFrame({"site": site, "arm": table["arm"]}).astype("category")
    roles = Roles("y", ("a",), surrogates=("z",), provider="site", by=("site", "arm"))
    cohort = Cohort(table, roles, "gaussian", None, "", (), (), "", None, groups=groups)
    cohort, settings = replace(cohort, chase=chase), Settings(method="balanced", bootstrap=0)
    stages = run_stages(cohort.problem(settings), settings)
    groups = stages.problem.groups
    providers = compare_providers(stages, groups["site"], ProviderOptions())
    return cohort, means_of(stages, groups), providers


def counts(cohort, min_cell):
    totals = public_totals(cohort.rows, cohort.responders, min_cell, ())
    return PublishedCounts(cohort, totals, min_cell)


@pytest.mark.parametrize(
    ("min_cell", "hidden"), [(1, set()), (11, {"done"}), (15, {"done", "some"}), (58, set(SITES))]
)
def test_a_figure_that_few_reached_patients_move_is_hidden(answers, min_cell, hidden):
    cohort, means, providers = answers
    published = counts(cohort, min_cell)
    table = shown_means(means, published, corrected=True).table
    sites = table[table["by"] == "site"].set_index("level")
    compared = shown_providers(providers, published, None).table.set_index("provider")
    for rows in (sites, compared):
        assert set(rows.index[rows["estimate"].isna()]) == hidden
        assert rows.loc[list(hidden), ["std_error", "conf_low"]].isna().all(axis=None)
        assert "reached" not in rows
    assert (compared.loc[list(hidden), "verdict"] == HIDDEN).all()


def test_a_covariates_level_is_hidden_too_since_its_reached_set_its_slope(answers):
    cohort, means, _ = answers
    cohort = replace(cohort, roles=replace(cohort.roles, covariates=("a", "arm")))
    table = shown_means(means, counts(cohort, 11), corrected=True).table
    assert table.set_index("level")["estimate"][["rare", "usual"]].isna().tolist() == [True, False]
