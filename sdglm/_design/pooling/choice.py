"""Whether to pool, and whose scores."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.checks.collinearity import dependent_columns
from sdglm._design.imputation.state import OBSERVED, Gaps
from sdglm._design.pooling.pool import Pooling, pool_sample
from sdglm._design.pooling.window import CLOSED_FROM, place_window, reach_for
from sdglm._design.sample import Sample
from sdglm._design.terms.outcome_rule import OutcomeRule
from sdglm._errors import FOR_THE_RECORD, Concern, Note, public_error
from sdglm._families import FAMILIES
from sdglm._settings import METHODS_WITHOUT_INDEX, Settings

NOT_POOLED = Concern("not-pooled", FOR_THE_RECORD)
POOLING_NARROWED = Concern("pooling-narrowed", FOR_THE_RECORD)

_FEWEST = 50  # responders; with fewer, the data could not speak against the assumption
_FEWEST_FOR_BASELINE_TERMS = 500  # with fewer responders they add more noise than they remove bias
_FARTHEST = 3.0  # in SDs: the square of an outlier would set the index
MOSTLY_CLOSED = 0.5  # of a covariate's window


class PoolingChoice(NamedTuple):
    sample: Sample
    pooling: Pooling | None
    notes: list[Note]


def choose_pooling(
    sample: Sample,
    scores: pd.DataFrame | None,
    rule: OutcomeRule | None,
    gaps: Gaps | None,
    reads: list[tuple[str, ...]],
    settings: Settings,
) -> PoolingChoice:
    """Decide whether to pool nearby cut-offs, and return the sample as it is to be fitted.

    `scores` are in the sample's order, and `reads` has the covariates behind each column.
    """
    if settings.pooling == "none":
        return PoolingChoice(sample, None, [])
    if scores is None or rule is None or not rule.is_flag or not FAMILIES[settings.family].binary:
        raise public_error(
            "Pooling is for a binomial outcome that is a threshold on a score. Give `mcid` or "
            '`acceptable` with the scores themselves, or set `pooling = "none"`.'
        )
    responders = len(sample.y)
    score, threshold, baseline = _turned(scores.iloc[:responders], rule)
    score[~_fully_observed(sample, gaps) | np.isnan(threshold)] = np.nan
    pooled = int((~np.isnan(score)).sum())
    columns = tuple(j for j, names in enumerate(reads) if names)
    obstacles = {
        "everyone answered": responders == len(sample.x),
        "the complete-case method uses the flags alone": settings.method in METHODS_WITHOUT_INDEX,
        "it sharpens the effects of covariates, and the model has none": not columns,
        f"from {CLOSED_FROM:,} responders the flags alone are enough": responders >= CLOSED_FROM,
        f"under {_FEWEST} responders have a score and every other value": pooled < _FEWEST,
    }
    if any(obstacles.values()):
        return _not_pooled(sample, next(reason for reason, holds in obstacles.items() if holds))
    window = place_window(score, threshold, baseline, reach_for(responders))
    if window is None or not window.pooled.weight[:, window.centre].any():
        return _not_pooled(sample, "no other cut-off with enough responders lies near enough")
    covariate_of, covariates = pd.factorize(pd.Series([":".join(reads[j]) for j in columns]))
    terms = _baseline_terms(sample, scores["pre"].to_numpy(np.float64))
    if terms:
        sample = replace(sample, baseline_terms=np.column_stack(list(terms.values())))
    plan = Pooling(window, tuple(covariates), columns, tuple(covariate_of.tolist()), tuple(terms))
    sample, pooling = pool_sample(sample, plan)
    return PoolingChoice(sample, pooling, _narrowing_notes(pooling))


def _turned(scores: pd.DataFrame, rule: OutcomeRule) -> tuple[Floats, Floats, Floats]:
    """The later score, its threshold and the baseline, turned so that higher is better."""
    sign = 1 if rule.higher_is_better else -1
    score, baseline = (sign * scores[name].to_numpy(np.float64) for name in ("post", "pre"))
    if rule.acceptable is not None:
        threshold = np.full(len(score), sign * rule.acceptable)
    else:
        assert rule.mcid is not None
        threshold = baseline + rule.mcid
        if rule.ceiling == "success" and rule.best is not None:
            threshold = np.minimum(threshold, sign * rule.best)
    known = baseline[~np.isnan(baseline)]  # an acceptable state needs none
    return score, threshold, np.nan_to_num(baseline, nan=known.mean() if len(known) else 0)


def _fully_observed(sample: Sample, gaps: Gaps | None) -> Flags:
    """The responders with no imputed covariate and no missing surrogate.

    The others keep their flags: an imputed value knows the flag, but not the score behind it.
    """
    observed = np.isin(np.arange(len(sample.y)), sample.complete_rows())
    if gaps is not None:
        observed &= (gaps.model[: len(observed)] == OBSERVED).all(axis=1)
    return observed


def _baseline_terms(sample: Sample, baseline: Floats) -> dict[str, Floats]:
    """The baseline and its square, as surrogates, where the design lacks them.

    The chance of falling short bends with the baseline. If response follows the baseline too, an
    index without that bend leaves a bias, which the narrower intervals of pooling would expose.
    """
    rows, known = sample.complete_rows(), baseline[~np.isnan(baseline)]
    rows = rows[rows < len(sample.y)]
    if len(rows) < _FEWEST_FOR_BASELINE_TERMS or len(np.unique(known)) < 2:
        return {}
    line = np.nan_to_num((baseline - known.mean()) / known.std())
    square = line.clip(-_FARTHEST, _FARTHEST) ** 2
    terms = {"baseline score": line, "baseline score squared": square - square.mean()}
    every = np.column_stack([sample.x, sample.observed, *terms.values()])[rows]
    redundant = dependent_columns(every.T @ every)
    places = enumerate(terms, every.shape[1] - len(terms))
    return {name: terms[name] for place, name in places if place not in redundant}


def _not_pooled(sample: Sample, reason: str) -> PoolingChoice:
    return PoolingChoice(
        sample, None, [NOT_POOLED.plain(f"Nearby cut-offs were not pooled: {reason}.")]
    )


def _narrowing_notes(pooling: Pooling) -> list[Note]:
    return [
        POOLING_NARROWED.plain(
            f"{name!r} seems to act differently at other cut-offs of the score, so its estimate "
            "rests mostly on the threshold itself, and gains little from pooling."
        )
        for name, closed in zip(pooling.covariates, pooling.closed, strict=True)
        if closed >= MOSTLY_CLOSED
    ]
