"""Wald tests that a covariate plays no part at all, or that an interaction does not."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, special

from sdglm._answers.effects.factor import Factor
from sdglm._answers.effects.scenarios import CohortModel, distinct_rows
from sdglm._arrays import Floats
from sdglm._design.checks.collinearity import dependent_columns

TEST_COLUMNS = ("term", "covariate", "partner", "statistic", "df", "p_value")

_NO_VARIANCE = 1e-12  # an eigenvalue of the correlations this small is rounding


def joint_test(factor: Factor) -> dict[str, Any]:
    labels = {"term": factor.name, "covariate": factor.name, "partner": ""}
    return labels | _wald(factor.model, _changes(factor)) | factor.counts(factor.every_group)


def interaction_tests(factor: Factor) -> Iterator[dict[str, Any]]:
    """Of the pairs in which it stands first, where each has terms of its own too."""
    model, reads = factor.model, factor.model.problem.encoder.reads
    for partner in factor.partners:
        shared = [j for j in factor.terms if {factor.name, partner} <= set(reads[j])]
        if not shared:  # the partner of a follower
            continue
        leads = reads[shared[0]].index(factor.name) < reads[shared[0]].index(partner)
        if leads and (factor.name,) in reads and (partner,) in reads:
            rows = np.eye(len(model.kept))[np.isin(model.kept, shared)]
            term = f"{factor.name}:{partner}"
            labels = {"term": term, "covariate": factor.name, "partner": partner}
            yield labels | _wald(model, rows) | factor.counts(factor.every_group)


def _changes(factor: Factor) -> Floats:
    """Rows that span every change in a patient's design that the covariate alone can make.

    Nearly always they are its own terms. With no intercept, or with terms left out, they are
    fewer: the test then asks the same question whichever way the design was coded.
    """
    model = factor.model
    kept = np.isin(factor.terms, model.kept)
    # Patients who are alike in what its terms read make the same change.
    read = [model.frame[name] for name in (factor.name, *factor.followers, *factor.held)]
    group, members = distinct_rows(read, len(model.frame))
    own, gram = model.x[np.ix_(members, factor.terms[kept])], np.zeros((kept.sum(), kept.sum()))
    values = list(factor.column.mode() if factor.levels is None else factor.values.values())
    # With no tie, every patient can take the first value, and changes to others add nothing.
    needs_all = model.problem.scope.ties and factor.levels is not None
    for scenario in factor.along(values if needs_all else values[:1]):
        patients = np.bincount(group[scenario.estimable], minlength=len(members))
        change = (own - scenario.block[:, kept][scenario.row[members]])[patients > 0]
        gram += (change.T * patients[patients > 0]) @ change
    spread = np.sqrt(gram.diagonal())
    spread[spread == 0] = 1
    rows = np.eye(len(gram))
    if unchanged := dependent_columns(gram / np.outer(spread, spread)):
        rows = linalg.null_space(np.array(list(unchanged.values()))).T * spread
    return np.asarray(rows @ np.eye(len(model.kept))[np.isin(model.kept, factor.terms)])


def _wald(model: CohortModel, rows: Floats) -> dict[str, float]:
    """A covariance from few draws or clusters is noisy, which inflates χ²: Hotelling's F allows."""
    in_each_class = np.kron(np.eye(model.problem.sample.y.shape[1]), rows).astype(np.float64)
    tested = model.uncertainty.combine(in_each_class)
    df, errors = len(tested.estimates), tested.errors
    untestable = {"statistic": np.nan, "df": df, "p_value": np.nan}
    noise = 1 / tested.degrees + (1 / (len(tested.draws) - 1) if len(tested.draws) > 1 else 0)
    if not df or not (errors > 0).all() or noise * df > 1:
        return untestable
    values, vectors = np.linalg.eigh(tested.covariance / np.outer(errors, errors))
    if values[0] < _NO_VARIANCE:
        return untestable
    statistic = float(((tested.estimates / errors @ vectors) ** 2 / values).sum())
    if noise:
        left = 1 / noise - df + 1
        p_value = special.fdtrc(df, left, statistic * left * noise / df)
    else:
        p_value = special.chdtrc(df, statistic)
    return {"statistic": statistic, "df": df, "p_value": float(p_value)}
