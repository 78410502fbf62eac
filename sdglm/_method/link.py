"""Stage 4: the link g, fitted without a fold and used to impute that fold's outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.fitted_index import Index
from sdglm._method.regressors import regress_by_fold
from sdglm._settings import Settings
from sdglm._smoothing.local_linear import LocalFit, local_linear
from sdglm._smoothing.smoother import Points


@dataclass(frozen=True)
class FoldLink:
    """The imputed outcomes Q of one fold's patients, in one repeat."""

    repeat: int
    rows: Ints
    imputed: Floats  # Q for these rows


def fit_link(problem: Problem, index: Index, settings: Settings, number: int) -> FoldLink:
    """Fit the link on the other folds' responders, and impute one fold's outcomes.

    `number` counts through the folds of each repeat in turn.
    """
    repeat, fold = divmod(number, index.folds)
    rows = np.flatnonzero(index.fold[repeat] == fold)
    if index.projection is None:
        return FoldLink(repeat, rows[:0], problem.sample.y[:0])
    imputed = impute(problem.sample, index, settings, repeat, rows)
    if problem.sample.pattern is not None:  # theirs needs every fold, so the weights' stage has it
        imputed[problem.sample.pattern[rows] != 0] = np.nan
    return FoldLink(repeat, rows, imputed)


def impute(
    sample: Sample, index: Index, settings: Settings, repeat: int, rows: slice | Ints = slice(None)
) -> Floats:
    """Q for these rows, each from the responders of the other folds."""
    assert index.projection is not None
    points = index.points(sample.counting_complete(), repeat)
    responders, at = points.part(slice(len(sample.y))), points.part(rows)
    if settings.link == "kernel" and settings.regressor is None:
        imputed = local_linear(index.projection.smoother, responders, sample.target, at).level
    else:
        imputed = regress_by_fold(responders, sample.target, at, settings)
    return FAMILIES[settings.family].inside(imputed, index.responders)


def join_folds(sample: Sample, index: Index, links: Sequence[FoldLink]) -> list[Floats]:
    """Q for every patient, a matrix for each repeat."""
    imputed = [np.zeros((sample.size, sample.y.shape[1])) for _ in index.fold]
    for link in links:
        imputed[link.repeat][link.rows] = link.imputed
    return imputed


def whole_link(sample: Sample, index: Index, u: Floats) -> LocalFit:
    """Return the kernel link from all responders, with its slope, at these values of the index."""
    assert index.projection is not None
    n1, unused = len(sample.y), index.fold[0]
    responders = Points(index.u[:n1], sample.counts[:n1], unused, 1)
    at = Points(u, sample.counts, unused, 1)
    return local_linear(index.projection.smoother, responders, sample.target, at)
