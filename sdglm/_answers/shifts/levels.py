"""Whether a modest shift in one level of a covariate would overturn that covariate's comparisons.

One shift for everyone largely cancels between the groups that a coefficient compares.
"""

from collections import Counter
from functools import cache

import numpy as np
import pandas as pd

from sdglm._algebra import solve
from sdglm._answers.averaged_terms import averaged_terms
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._design.terms.encoders import MISSING_LEVEL, as_levels
from sdglm._factored import weighted_gram
from sdglm._inference.sensitivity import (
    Assumed,
    assumed_outcomes,
    each_coefficient,
    modest_shift,
    shift_combinations,
    shift_grid,
)
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.grouping import Grouping
from sdglm._method.stages import Stages
from sdglm._model.quantiles import USUAL_ALPHA

MOST_LEVELS_SHIFTED = 40  # each costs six refits of the GLM
_LEVELS_PER_TERM = 2  # those that pull on it most: as a rule, its own and the reference
_COLUMNS = ["term", "averaged", "level", "delta", "responders", "non_responders"]

_Columns = tuple[str, ...]  # that a term reads: one covariate, or the two of an interaction


def tipping_in_one_level(stages: Stages, uncertainty: Uncertainty) -> pd.DataFrame:
    """Return a row for each comparison that stands out, and each level that was shifted for it.

    `delta` is the tipping point, or NaN if no modest shift reaches it. `averaged` says that the
    term is averaged over an interaction.
    """
    problem, n1, assumed = stages.problem, len(stages.problem.sample.y), assumed_outcomes(stages)
    frame, modest = problem.covariates, modest_shift(problem)
    if frame is None or not assumed.share.any():
        return pd.DataFrame(columns=_COLUMNS)

    @cache
    def levels_of(columns: _Columns) -> tuple[list[str], Grouping]:
        return _cells([_levels(problem, frame[name]) for name in columns])

    rows, chosen = _comparisons(problem, uncertainty), dict[tuple[_Columns, int], list[int]]()
    x = problem.sample.x_matrix
    pulls = solve(weighted_gram(x, problem.sample.counts), _on_design(problem, rows).T)
    for number, (term, _) in enumerate(rows.index):
        columns = _columns_of(problem, term)
        pull = _pull_by_level(levels_of(columns)[1], (x @ pulls[:, number])[n1:], assumed)
        keys = [(columns, int(code)) for code in np.argsort(-pull)[:_LEVELS_PER_TERM]]
        if len(chosen.keys() | keys) <= MOST_LEVELS_SHIFTED:
            for key in keys:
                chosen.setdefault(key, []).append(number)

    # The usual grid as far as it is needed, so that `sensitivity(by=)` finds the same points.
    grid = shift_grid(problem, None)
    grid, found = grid[np.abs(grid) <= grid[grid >= modest][0]], []
    for (columns, code), numbers in chosen.items():
        (labels, groups), own = levels_of(columns), rows.iloc[numbers]
        inside = groups.codes == code
        shifted = shift_combinations(
            stages, uncertainty, list(grid), own.droplevel(1), assumed.among(inside[n1:])
        )
        deltas, sizes = shifted.tipping["delta"], (int(inside[:n1].sum()), int(inside[n1:].sum()))
        found += [
            (term, averaged, labels[code], delta, *sizes)
            for (term, averaged), delta in zip(
                own.index, deltas.where(deltas.abs() < modest), strict=True
            )
        ]
    return pd.DataFrame(found, columns=_COLUMNS)


def _comparisons(problem: Problem, uncertainty: Uncertainty) -> pd.DataFrame:
    """The multipliers of those whose intervals leave out 0, by term and whether it is averaged.

    Every covariate's clearest comes first, then every covariate's next, and so on.
    """
    parts = {False: each_coefficient(problem), True: averaged_terms(problem)}
    keys = [(term, averaged) for averaged, part in parts.items() for term in part.index]
    multipliers = np.vstack([part.to_numpy(np.float64) for part in parts.values()])
    coefficients = uncertainty.combine(np.eye(len(problem.terms), len(uncertainty.estimates)))
    combined = coefficients.combine(multipliers)
    ends = combined.interval(USUAL_ALPHA)
    apart = np.flatnonzero((ends[:, 0] > 0) | (ends[:, 1] < 0))
    turns, taken = dict[int, int](), Counter[_Columns]()
    for row in apart[np.argsort(combined.errors[apart] / np.abs(combined.estimates[apart]))]:
        if columns := _columns_of(problem, keys[row][0]):  # an intercept reads none
            turns[row] = taken[columns]
            taken[columns] += 1
    order = sorted(turns, key=turns.__getitem__)
    index = pd.MultiIndex.from_tuples([keys[row] for row in order], names=["term", "averaged"])
    return pd.DataFrame(multipliers[order], index)


def _columns_of(problem: Problem, term: str) -> _Columns:
    place = problem.terms.index(term) % len(problem.kept)  # each class repeats the columns
    return problem.encoder.reads[problem.kept[place]]


def _on_design(problem: Problem, rows: pd.DataFrame) -> Floats:
    """The multipliers on the standardised design's columns, whichever class they are of."""
    k, columns = len(problem.terms), len(problem.kept)
    multipliers = rows.to_numpy(np.float64) @ problem.unscale[:k, :k]
    return np.asarray(multipliers.reshape(len(rows), k // columns, columns).sum(axis=1))


def _pull_by_level(groups: Grouping, pull: Floats, assumed: Assumed) -> Floats:
    """How far a least-squares coefficient moves when each level's non-responders move by 1."""
    absent = groups.take(slice(len(groups.codes) - len(pull), None))
    return np.abs(absent.sums(pull * assumed.share))


def _levels(problem: Problem, column: pd.Series) -> pd.Series:
    """A covariate's levels. Those of a number are its values on either side of the median."""
    if problem.encoder.levels.get(str(column.name)) is not None:
        return as_levels(column)
    values = column.astype(float)
    if values.dropna().isin([0, 1]).all():
        return as_levels(values.map({0: "0", 1: "1"}))
    middle = values.median()
    upper = values > middle if (values > middle).any() else values == middle
    halves = upper.map({False: "lower values", True: "higher values"})
    return as_levels(halves.mask(values.isna(), MISSING_LEVEL))


def _cells(columns: list[pd.Series]) -> tuple[list[str], Grouping]:
    """The combinations of levels that occur, with their names."""
    codes = np.column_stack([each.cat.codes for each in columns])
    cells, cell = np.unique(codes, axis=0, return_inverse=True)
    names = [
        " × ".join(each.cat.categories[code] for each, code in zip(columns, row, strict=True))
        for row in cells
    ]
    return names, Grouping(cell.ravel(), len(cells))
