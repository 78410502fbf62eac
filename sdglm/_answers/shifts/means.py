"""The corrected means along the shifts of the non-responders' outcomes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdglm._answers.means.intervals import into_range
from sdglm._answers.means.table import Means
from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES, Family
from sdglm._inference.sensitivity import at_corrected_level, shifted_outcomes
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping, grouped_by
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

_FIGURES = ("estimate", "std_error", "conf_low", "conf_high")


def means_along_shifts(
    stages: Stages, means: Means, groups: pd.DataFrame, deltas: Sequence[float]
) -> pd.DataFrame:
    """Return the overall mean at each δ, and that of each level if `groups` has a column.

    `means` are those of the same groups, which have no shift.
    """
    corrector, table = next(correctors(stages)), means.table
    groupings = {"": Grouping(np.zeros(len(stages.problem.rows), np.int64), 1)}
    groupings |= {str(name): grouped_by(column)[1] for name, column in groups.items()}
    found = pd.concat(
        each
        for by, grouping in groupings.items()
        for each in _shifted(corrector, grouping, table[table["by"] == by], deltas)
    )
    found = found.sort_values("delta", kind="stable", ignore_index=True)
    return found if len(groups.columns) else found.drop(columns="level")


def _shifted(
    corrector: Corrector, groups: Grouping, rows: pd.DataFrame, deltas: Sequence[float]
) -> list[pd.DataFrame]:
    """The rows of one grouping column at each δ. The arrays are (group, class)."""
    problem, n1 = corrector.problem, len(corrector.sample.y)
    family, bounded = FAMILIES[problem.family], _family_of_mean(problem)
    estimate, error, low, high = (
        rows[name].to_numpy(float).reshape(groups.size, -1) for name in _FIGURES
    )
    absent, patients = groups.take(slice(n1, None)), groups.patients[:, None]
    seen = _sums(groups, problem.every_class(corrector.sample.y))
    unseen = (estimate * patients - seen) / np.maximum(absent.patients, 1)[:, None]
    start = at_corrected_level(corrector, groups, into_range(bounded, unseen))
    chase = corrector.chase
    values = problem.every_class(chase.completed if chase else corrector.pseudo_outcomes)
    unshifted_variance = _variance_of_means(groups, values, problem.cluster)
    responders_slope = _sums(groups, _slope(family, problem.every_class(corrector.imputed[:n1])))
    if chase:  # the error is then nearly all in the non-responders' level
        responders_slope *= 0
    reach, tables = critical_value(USUAL_ALPHA, np.inf), []
    for delta in deltas:
        before, change = shifted_outcomes(problem, start, delta)
        moved = unseen + _sums(absent, change) / np.maximum(absent.patients, 1)[:, None]
        gain = into_range(bounded, moved) - into_range(bounded, unseen)
        centre = estimate + gain * absent.patients[:, None] / patients
        # An error in the outcome's level grows or shrinks with the slope of the inverse link.
        slope = responders_slope + _sums(absent, _slope(family, before))
        steeper = _sums(absent, _slope(family, before + change) - _slope(family, before))
        stretch = 1 + steeper / (slope + TINY)
        # Who answered is itself a matter of chance, and decides how far the mean moves.
        shifted = np.vstack([values[:n1], values[n1:] + change])
        added = _variance_of_means(groups, shifted, problem.cluster) - unshifted_variance
        added = np.maximum(added, 0)
        below, above = (
            np.sqrt((stretch * (end - estimate)) ** 2 + reach**2 * added) for end in (low, high)
        )
        figures = centre, np.sqrt((stretch * error) ** 2 + added), centre - below, centre + above
        table = rows.filter(["level", "class"]).assign(
            **{name: each.ravel() for name, each in zip(_FIGURES, figures, strict=True)}
        )
        if not bounded.linear:
            ends = ["conf_low", "conf_high"]
            table[ends] = table[ends].clip(0, 1 if bounded.counts_patients else None)
        table.insert(0, "delta", float(delta))
        tables.append(table)
    return tables


def _family_of_mean(problem: Problem) -> Family:
    """The mean of zeros and ones is a share, in a linear or Poisson model too."""
    is_share = not problem.classes and np.isin(problem.sample.y, (0, 1)).all()
    return FAMILIES["binomial" if is_share else problem.family]


def _slope(family: Family, means: Floats) -> Floats:
    """Of the mean against the linear predictor."""
    if family.linear:
        return np.ones_like(means)
    return np.maximum(means * (1 - means) if family.counts_patients else means, 0)


def _sums(groups: Grouping, values: Floats) -> Floats:
    return np.column_stack([groups.sums(column) for column in values.T])


def _variance_of_means(groups: Grouping, values: Floats, cluster: Ints | None) -> Floats:
    patients = groups.patients[:, None]
    centred = values - (_sums(groups, values) / patients)[groups.codes]
    if cluster is not None:
        cells, cell = np.unique(cluster * groups.size + groups.codes, return_inverse=True)
        centred = _sums(Grouping(cell, len(cells)), centred)
        groups = Grouping(cells % groups.size, groups.size)
    return _sums(groups, centred**2) / patients**2
