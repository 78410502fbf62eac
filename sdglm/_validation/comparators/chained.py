"""Multiple imputation of everything: chained equations, pooled by Rubin's rules.

Each column with gaps is regressed on all the others: numbers by a normal linear model, and
categories by a logistic one. Its parameters are drawn afresh each time. These are the methods
`norm` and `logreg` of R's mice, written out because a simulation needs thousands of runs.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.checks.collinearity import standardise
from sdglm._design.sample import leverage
from sdglm._design.terms.dtypes import is_categorical
from sdglm._families import FAMILIES, Family
from sdglm._method.glm import fit_glm
from sdglm._validation.comparators.outcome_imputation import IMPUTABLE, IMPUTATIONS
from sdglm._validation.comparators.rubin import RubinEstimates, rubins_rules

SWEEPS = 5  # over the columns, for each imputation: the default of mice
_RIDGE = 1e-5  # as in mice, for a total beside its parts or a level that no responder has
_HELD = 1e20  # a ridge that takes a column out of a model
_TOLERANCE = 1e-2  # on the linear predictor; the draw that follows moves it far more
_MOST_STEPS = 25
_LONGEST_STEP = 2.0  # on the linear predictor, so that Newton's method cannot overshoot


@dataclass(frozen=True)
class _ImputedColumn:
    name: str
    place: slice  # in the matrix of all the columns
    family: Family
    gaps: Flags
    restore: Callable[[Floats], Any]  # from its place in the matrix to a table's column


def completed_tables(
    table: pd.DataFrame, rng: np.random.Generator, counts: Collection[str] = ()
) -> Iterator[pd.DataFrame]:
    """Each from a chain of its own. `counts` names the columns that get a Poisson model."""
    matrix, columns = _as_matrix(table, counts)
    gappy = sorted((each for each in columns if each.gaps.any()), key=lambda each: each.gaps.sum())
    # Where the gaps are nested, as in dropout, the first sweep is already an exact draw.
    nested = all((later.gaps >= earlier.gaps).all() for earlier, later in pairwise(gappy))
    starts: dict[tuple[str, bool], Floats] = {}
    whole = np.isfinite(matrix.sum(axis=0))
    for _ in range(IMPUTATIONS):
        values, filled = matrix.copy(order="F"), whole.copy()
        for sweep in range(1 if nested else SWEEPS):
            for column in gappy:
                filled[column.place] = False
                key = column.name, sweep == 0
                starts[key] = _redraw(values, column, filled, starts.get(key), rng)
                filled[column.place] = True
        yield table.assign(**{each.name: each.restore(values[:, each.place]) for each in gappy})


def fit_and_pool(family: Family, completed: Iterator[tuple[Floats, Floats]]) -> RubinEstimates:
    """The GLM on each completed design and outcome, with its model-based errors."""
    estimates, variances, start = [], [], None
    for raw, y in completed:
        x, scaling = standardise(raw)
        target = y[:, None] if family.linear else family.safeguard(y[:, None], leverage(x))
        fit = fit_glm(family, x, target, np.ones(len(x)), start, 1e-4)
        if not fit.converged:
            raise FloatingPointError("the fit to an imputed table did not converge")
        spare, start = len(x) - x.shape[1], fit.coefficients
        scale = ((target - fit.mean) ** 2).sum() / spare if family.linear else 1.0
        estimates.append(scaling @ fit.coefficients[:, 0])
        variances.append(scale * np.diag(scaling @ np.linalg.inv(fit.information) @ scaling.T))
    return rubins_rules(np.array(estimates), np.array(variances), spare)


def _as_matrix(table: pd.DataFrame, counts: Collection[str]) -> tuple[Floats, list[_ImputedColumn]]:
    blocks, columns, width = [np.ones((len(table), 1))], [], 1
    for name in map(str, table.columns):
        block, family, restore = _coded(table[name], name in counts)
        place = slice(width, width := width + block.shape[1])
        columns.append(_ImputedColumn(name, place, family, table[name].isna().to_numpy(), restore))
        blocks.append(block)
    return np.hstack(blocks), columns


def _coded(column: pd.Series, count: bool) -> tuple[Floats, Family, Callable[[Floats], Any]]:
    if is_categorical(column):
        levels, codes = column.cat.categories, column.cat.codes.to_numpy()[:, None]
        numbers = np.arange(1, len(levels))
        return (
            np.where(codes < 0, np.nan, codes == numbers),
            FAMILIES["binomial" if len(levels) == 2 else "multinomial"],
            lambda block: pd.Categorical.from_codes((block @ numbers).astype(int), levels),
        )
    values = column.to_numpy(dtype=np.float64)[:, None]
    if count or column.dropna().isin((0, 1)).all():
        return values, FAMILIES["poisson" if count else "binomial"], lambda block: block[:, 0]
    centre, spread = np.nanmean(values), np.nanstd(values) or 1.0
    standard = (values - centre) / spread
    return standard, FAMILIES["gaussian"], lambda block: centre + spread * block[:, 0]


def _redraw(
    values: Floats,
    column: _ImputedColumn,
    used: Flags,
    start: Floats | None,
    rng: np.random.Generator,
) -> Floats:
    """Fill the column's gaps in place from the `used` columns, and give the fit's coefficients."""
    family, others = column.family, values.T[used]  # a row for each column, which is faster
    known, gaps = np.flatnonzero(~column.gaps), np.flatnonzero(column.gaps)
    x, y = others.take(known, axis=1).T, values[:, column.place].take(known, axis=0)
    spare = len(x) - x.shape[1]
    if spare < 1:
        raise FloatingPointError("an imputation model has more terms than known values")
    fitted, root = _fit(family, x, y, start)
    sd = np.sqrt(((y - x @ fitted) ** 2).sum() / rng.chisquare(spare)) if family.linear else 1.0
    noise = np.linalg.solve(root.T, rng.normal(size=len(root)))
    beta = fitted + sd * noise.reshape(-1, len(fitted)).T
    mean = family.mean((beta.T @ others).take(gaps, axis=1).T)
    if family.has_classes:
        chosen = (rng.random((len(mean), 1)) > mean.cumsum(axis=1)).sum(axis=1, keepdims=True)
        drawn = 1.0 * (chosen == np.arange(mean.shape[1]))  # past the last is the reference
    else:
        drawn = IMPUTABLE[family.name].draw(rng, mean[:, 0], sd)[:, None]
    values[gaps, column.place] = drawn
    return fitted


def _fit(family: Family, x: Floats, y: Floats, start: Floats | None) -> tuple[Floats, Floats]:
    """The coefficients, and the Cholesky root of their information."""
    # Pseudo-observations keep a separated fit finite, as mice's augmented data do.
    target = y if family.linear else family.safeguard(y, leverage(x))
    beta = np.zeros((x.shape[1], y.shape[1])) if start is None else start
    for _ in range(_MOST_STEPS):
        mean = family.mean(x @ beta)
        information = family.information(x, mean, np.ones(len(x)))
        # A column that is 0 for all whose value is known is held at a coefficient of 0.
        ridge = np.where(information.diagonal() > 0, _RIDGE * information.diagonal(), _HELD)
        information = information + np.diag(ridge)
        score = ((target - mean).T @ x).ravel()
        step = np.linalg.solve(information, score).reshape(-1, len(beta)).T
        if family.linear or (size := np.abs(x @ step).max()) < _TOLERANCE:
            return beta + step, np.linalg.cholesky(information)
        beta = beta + step * min(1, _LONGEST_STEP / size)
    raise FloatingPointError("an imputation model did not converge")
