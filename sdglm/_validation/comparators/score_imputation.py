"""The rival of pooling: multiple imputation of the later score, and then the threshold.

The score is imputed by predictive mean matching, as `pmm` of R's mice does it. Every imputed
score is then some responder's, so a ceiling or a coarse scale is respected.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._design.terms.outcome_rule import OutcomeRule
from sdglm._families import FAMILIES
from sdglm._validation.comparators.chained import fit_and_pool
from sdglm._validation.comparators.outcome_imputation import predictors
from sdglm._validation.comparators.rubin import RubinEstimates

# With three quarters missing, 20 would add nearly 2% to the rival's error, and these under 1%.
SCORE_IMPUTATIONS = 40
MATCHES = 5  # the default of mice
_SAME_MEAN = 1e-10  # as a share of the largest: closer means differ only by rounding


def impute_scores(
    problem: Problem, scores: pd.DataFrame, rule: OutcomeRule, rng: np.random.Generator
) -> RubinEstimates:
    """Impute the later score many times, apply the rule, and combine the GLM's fits.

    `scores` go row by row beside the analysis table. Every responder needs the later one.
    """
    sample, responders = problem.sample, len(problem.sample.y)
    before, after = (scores[name].to_numpy(np.float64)[problem.rows] for name in ("pre", "post"))
    baseline = pd.Series(before)  # an acceptable state needs none, so it may have gaps
    baseline = ((baseline - baseline.mean()) / baseline.std()).fillna(0)
    known = predictors(problem, np.asarray(baseline, np.float64)[:, None])
    p = sample.x.shape[1]
    design = sample.x @ np.linalg.inv(problem.unscale[:p, :p])  # in the user's units
    completed = (
        (design, np.concatenate([sample.y[:, 0], rule.outcome(before[responders:], imputed)]))
        for imputed in matched_scores(known, after[:responders], rng)
    )
    return fit_and_pool(FAMILIES[problem.family], completed)


def matched_scores(known: Floats, scores: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """For each imputation, the scores of the rows of `known` that follow the responders'."""
    responders, others = known[: len(scores)], known[len(scores) :]
    covariance = np.linalg.inv(responders.T @ responders)
    fitted, root = covariance @ responders.T @ scores, np.linalg.cholesky(covariance)
    means = responders @ fitted
    squares, spare = ((scores - means) ** 2).sum(), len(scores) - len(fitted)
    for _ in range(SCORE_IMPUTATIONS):
        drawn = fitted + np.sqrt(squares / rng.chisquare(spare)) * root @ rng.normal(size=len(root))
        yield scores[_matches(means, others @ drawn, rng)]


def _matches(means: Floats, wanted: Floats, rng: np.random.Generator) -> Ints:
    """For each wanted mean, one of the nearest responders at random."""
    order, count = means.argsort(kind="stable"), min(MATCHES, len(means))
    ordered = means[order]
    # The nearest are a run of the ordered means, which moves on at each of these midpoints.
    first = ((ordered[:-count] + ordered[count:]) / 2).searchsorted(wanted)
    chosen = ordered[first + rng.integers(count, size=len(wanted))]
    # Where many share that mean, any of them may be the match, and not always the same few.
    slack = _SAME_MEAN * np.abs(means).max()
    low, high = ordered.searchsorted(chosen - slack), ordered.searchsorted(chosen + slack, "right")
    return np.asarray(order[rng.integers(low, high)])
