"""What to look at before trusting an estimate. Everything here is an aggregate."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sdglm._arrays import TINY, Floats, row_blocks
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import Concern, Note
from sdglm._factored import factor
from sdglm._inference.gap_rules import gap_rules
from sdglm._inference.index_check import check_index
from sdglm._method.fitted_index import Index, response_indicator
from sdglm._method.methods import Method
from sdglm._method.ratio_weights import weight_smoother
from sdglm._method.sandwich import influence_columns
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._smoothing.smoother import Points

POOR_OVERLAP = Concern("poor-overlap", "Some non-responders are unlike any responder")
INDEX_MODEL = Concern("index-model", "The correction for non-response may be incomplete")
UNEVEN_WEIGHTS = Concern("uneven-weights", "The results lean on a few responders")

MOST_EXTRAPOLATED = 0.1  # the share of non-responders with poor overlap that passes in silence
LEAST_EFFECTIVE = 0.2  # the effective sample, as a share of the responders
# With many patients any model is rejected, so the departure must also be sizeable.
INDEX_P_VALUE, INDEX_MISSED_SHARE = 0.01, 0.02
_LOW_RESPONSE = 0.1  # of the overall rate: where the local rate is lower, overlap is poor
_FINEST_SHARE, _FINEST_COUNT = 0.01, 20  # a published share gives no smaller step away
_HISTOGRAM_ROWS = 5_000  # enough for shares to 1%
_CONSTANT_SD = 1e-6  # a standardised column that varies less is the intercept
_INDEX_EDGES = np.array([-np.inf, *np.arange(-2.5, 2.6, 0.5), np.inf])  # in SDs of the index
_WEIGHT_EDGES = np.array([-np.inf, 0, 0.5, 0.75, 0.95, 1.05, 1.5, 2, 3, np.inf])  # times 1/ρ


@dataclass(frozen=True)
class Diagnostics:
    """These are a fit's counts, and its checks of overlap, weights, balance and the index.

    The tables are empty, and the numbers NaN, where the estimate is an ordinary GLM.
    """

    patients: int
    responders: int
    replicates: int
    failed_replicates: int
    overlap: pd.DataFrame = field(default_factory=pd.DataFrame)
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    weight_histogram: pd.DataFrame = field(default_factory=pd.DataFrame)
    balance: pd.DataFrame = field(default_factory=pd.DataFrame)
    poor_overlap_share: float = np.nan
    index_p_value: float = np.nan
    index_missed_share: float = np.nan
    # For each rule of `gap_rules.py` that was used, the surrogates and items whose gaps it served.
    gap_rules: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def metrics(self) -> dict[str, float]:
        """Return the headline numbers that exist. None is a count of patients."""
        found = {
            "failed_share": self.failed_replicates / max(self.replicates, 1),
            "poor_overlap_share": _coarse(self.poor_overlap_share, self.patients - self.responders),
            "index_p_value": self.index_p_value,
            "index_missed_share": self.index_missed_share,
        }
        if not self.weights.empty:
            found |= {str(name): value for name, value in self.weights.mean().items()}
            for name in ("trimmed_share", "negative_share"):
                found[name] = _coarse(found[name], self.responders)
        return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def _coarse(share: float, patients: int) -> float:
    """In steps of 1%, or of 20 patients if that is more, so that it gives no small count away."""
    step = max(_FINEST_SHARE, _FINEST_COUNT / max(patients, _FINEST_COUNT))
    return float(min(np.round(share / step) * step, 1.0))


def diagnose(
    problem: Problem, surrogate: Surrogate, index: Index, weights: Weights, tried: int, failed: int
) -> Diagnostics:
    sample = problem.sample
    sizes = len(sample.x), len(sample.y), tried, failed
    if index.projection is None or weights.for_mean is None:
        return Diagnostics(*sizes)
    imputed = np.mean(weights.imputed, axis=0)
    if sample.pattern is None:
        names = [*surrogate.names, *direction_names(index.u.shape[1])]
        further, along = np.hstack([surrogate.values, index.u]), index.u
    else:
        names, further = _known_for_everyone(problem)
        along = sample.x @ weights.initial
    table, histogram = _weight_tables(problem, along, weights)
    blocks = ((sample.x, list(problem.columns)), (further, names))
    balance = pd.concat([_balance(*block, weights.for_mean) for block in blocks if block[1]])
    # The index is that of the patients who lack no surrogate.
    rows, complete = sample.complete_rows(), sample.complete_part()
    index = replace(index, u=index.u[rows], fold=index.fold.take(rows, axis=1))
    return Diagnostics(
        *sizes,
        _overlap(complete, index, imputed[rows]),
        table,
        histogram,
        balance,
        _poor_overlap_share(complete, index),
        *check_index(complete, surrogate.values[rows], index, imputed[rows]),
        gap_rules=gap_rules(problem),
    )


def _known_for_everyone(problem: Problem) -> tuple[list[str], Floats]:
    """The names and the columns of the surrogates that no pattern lacks."""
    sample = problem.sample
    lacked = {column for pattern in sample.lacking for column in pattern}
    known = [j for j in range(sample.observed.shape[1]) if j not in lacked]
    return [problem.surrogate_names[j] for j in known], sample.observed[:, known]


def direction_names(d: int) -> list[str]:
    return [f"index {k + 1}" for k in range(d)]


def diagnostic_notes(found: Diagnostics, method: Method) -> list[Note]:
    notes = []
    if found.poor_overlap_share > MOST_EXTRAPOLATED:
        message = (
            "Over a tenth of the non-responders have almost no similar responder along the "
            "index. Their outcomes are extrapolated."
        )
        notes.append(POOR_OVERLAP.plain(message))
    if found.index_p_value < INDEX_P_VALUE and found.index_missed_share > INDEX_MISSED_SHARE:
        remedy = "" if method.survives_wrong_index else " or the method 'doubly-robust'"
        message = (
            "The outcome depends on the covariates in a way that the index misses, which can "
            f"bias the estimates. Try a larger dimension{remedy}."
        )
        notes.append(INDEX_MODEL.plain(message))
    effective = np.nan if found.weights.empty else found.weights["effective_responders"].median()
    if effective < LEAST_EFFECTIVE * found.responders:
        message = (
            "A few responders carry most of the weight: the effective sample is under a fifth of "
            "the responders. The estimates are unstable."
        )
        notes.append(UNEVEN_WEIGHTS.plain(message))
    return notes


def _overlap(sample: Sample, index: Index, imputed: Floats) -> pd.DataFrame:
    """Who is where along each direction, with the observed and the imputed mean outcome."""
    n1, bins, tables = len(sample.y), len(_INDEX_EDGES) - 1, []
    for direction, u in enumerate(index.u.T, start=1):
        place = np.searchsorted(_INDEX_EDGES, u, side="right") - 1
        everyone, seen = np.bincount(place, minlength=bins), np.bincount(place[:n1], minlength=bins)
        outcome, link = sample.y.sum(axis=1), imputed.sum(axis=1)
        with np.errstate(invalid="ignore"):
            columns = {
                "direction": direction,
                "low": _INDEX_EDGES[:-1],
                "high": _INDEX_EDGES[1:],
                "responders": seen,
                "non_responders": everyone - seen,
                "observed": np.bincount(place[:n1], outcome, bins) / seen,
                "imputed": np.bincount(place, link, bins) / everyone,
            }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _poor_overlap_share(sample: Sample, index: Index) -> float:
    """Non-responders with under one responder nearby, or a tenth of the usual response rate."""
    n, n1 = len(sample.x), len(sample.y)
    if n == n1:
        return 0.0
    points = Points(index.u, sample.counts, index.fold[0], 1)
    values = np.hstack([response_indicator(sample), np.ones((n, 1))])
    seen, everyone = weight_smoother(index, 2).sums(points, values, points.part(slice(n1, None))).T
    return float(np.mean((seen < 1) | (seen < _LOW_RESPONSE * everyone * n1 / n)))


def _weight_tables(
    problem: Problem, u: Floats, weights: Weights
) -> tuple[pd.DataFrame, pd.DataFrame]:
    sample, (n1, m) = problem.sample, problem.sample.y.shape
    n, k = len(sample.x), len(problem.terms)
    alpha, step = weights.alpha[0][:, :k], 1 + n1 * m // _HISTOGRAM_ROWS
    # The weights should make responders stand in for everyone on A × any function of U.
    functions = np.hstack([np.ones((n, 1)), u, u**2])
    wanted, even, weighted, scale = np.zeros((4, functions.shape[1], k))
    x, negative, thinned = factor(sample.x), np.zeros(k), []
    for rows in row_blocks(n, m * k):
        a = influence_columns(x[rows], weights.inverse[:, :k]).reshape(-1, k)
        f, own = functions[rows].repeat(m, axis=0), alpha[rows.start * m : rows.stop * m]
        seen = a[: len(own)]
        wanted += f.T @ a
        scale += (f * f).T @ (a * a)
        even += f[: len(own)].T @ seen * (n / n1)
        weighted += f[: len(own)].T @ own
        negative += (own * seen < 0).sum(axis=0)
        thinned.append(seen[-rows.start * m % step :: step].copy())
    before, after = (
        np.abs((each - wanted) / (np.sqrt(n * scale) + TINY)).max(axis=0)
        for each in (even, weighted)
    )
    table = {
        "trimmed_share": 0.0 if weights.trimmed_share is None else weights.trimmed_share[:k],
        "negative_share": negative / len(alpha),
        "effective_responders": n * scale[0] / np.einsum("ij,ij->j", alpha, alpha),
        "imbalance_before": before,
        "imbalance_after": after,
    }
    seen = np.vstack(thinned)
    relative = alpha[::step] / np.where(seen == 0, np.nan, seen) * (n1 / n)
    counts = np.histogram(relative[np.isfinite(relative)], _WEIGHT_EDGES)[0]
    histogram = {
        "low": _WEIGHT_EDGES[:-1],
        "high": _WEIGHT_EDGES[1:],
        "share": counts / counts.sum(),
    }
    return pd.DataFrame(table, list(problem.terms)), pd.DataFrame(histogram)


def _balance(values: Floats, names: list[str], weights: Floats) -> pd.DataFrame:
    """Responders' mean less everyone's, in SDs, without and with the weights for a plain mean."""
    mean = np.ones(len(values)) @ values / len(values)
    spread = np.sqrt(np.maximum(np.einsum("ij,ij->j", values, values) / len(values) - mean**2, 0))
    varies, seen = spread > _CONSTANT_SD, values[: len(weights)]
    table = {
        name: (each @ seen / each.sum() - mean)[varies] / spread[varies]
        for name, each in (("before", np.ones(len(seen))), ("after", weights))
    }
    return pd.DataFrame(table, np.array(names)[varies])
