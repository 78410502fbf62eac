"""Stage 3: Γ, its dimension, the bandwidths and the folds."""

from dataclasses import replace

import numpy as np

from sdglm._algebra import whitening
from sdglm._arrays import Ints
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import Concern, public_error
from sdglm._factored import Matrix
from sdglm._method.directions.dimension import fit_projection, needed_directions, select_dimension
from sdglm._method.directions.projection import refit_projection
from sdglm._method.fitted_index import Index, predictors, response_indicator
from sdglm._method.folds import draw_folds
from sdglm._method.methods import METHODS
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

NO_DIRECTION = Concern(
    "no-direction", "What is known before treatment says little about the outcome"
)

__all__ = ["Index", "estimate_index", "index_for_method", "refit_index"]


def estimate_index(problem: Problem, surrogate: Surrogate, settings: Settings) -> Index:
    """Draw the folds, and estimate Γ if the method needs an index."""
    everyone = predictors(problem.sample, surrogate.values)
    all_folds = draw_folds(problem, settings.folds, settings.repeats, settings.seed)
    nothing_missing = len(problem.sample.y) == len(everyone)
    # The index is that of the patients who lack no surrogate.
    sample, rows = problem.sample.complete_part(), problem.sample.complete_rows()
    t, fold, n1 = everyone[rows], all_folds.take(rows, axis=1), len(sample.y)
    bare = Index(None, np.empty((len(everyone), 0)), all_folds, settings.folds, n1)
    q = whitening(t[:n1]).shape[1]
    if not METHODS[settings.method].needs_index or q == 0:
        return bare
    notes, search = [], (settings.reduction, settings.arithmetic)
    if settings.dimension == "auto":
        selection = select_dimension(t[:n1], sample.target, fold[0, :n1], *search)
        d = needed = selection.dimension
        if not selection.informative and not nothing_missing:
            message = (
                f"No direction predicts {problem.outcome!r} clearly better than its mean in "
                "held-out data. The fit goes on with d = 1; expect little gain over complete cases."
            )
            notes.append(NO_DIRECTION.plain(message))
    elif (d := settings.dimension) > q:
        raise public_error(
            f"The dimension is {d}, but the covariates and surrogates span only {q}. Lower it."
        )
    else:
        needed = needed_directions(t[:n1], sample.target, fold[0, :n1], d, *search)
    projection = fit_projection(t[:n1], sample.target, t, fold[0, :n1], d, needed, *search)
    index = replace(bare, directions=projection.directions, notes=tuple(notes))
    if nothing_missing:
        return index
    index = replace(index, projection=projection, u=projection.place(everyone))
    return index_for_method(problem, surrogate, index, settings)


def index_for_method(
    problem: Problem, surrogate: Surrogate, index: Index, settings: Settings
) -> Index:
    """Return the index that `settings.method` needs, reusing one estimated for any method."""
    sample = problem.sample
    if not METHODS[settings.method].needs_index or len(sample.y) == sample.size:
        return Index(None, index.u[:, :0], index.fold, index.folds, index.responders)
    if index.projection is None:
        return estimate_index(problem, surrogate, settings)
    if not METHODS[settings.method].needs_response_index:
        return replace(index, response=None)
    rows = sample.complete_rows()
    t = predictors(problem.sample, surrogate.values)[rows]
    r = response_indicator(sample)[rows]
    if r.all():  # only patients with gaps failed to respond, so any index will do
        return replace(index, response=index.projection)
    fold, search = index.fold[0, rows], (settings.reduction, settings.arithmetic)
    d = select_dimension(t, r, fold, *search).dimension
    return replace(index, response=fit_projection(t, r, t, fold, d, d, *search))


def refit_index(sample: Sample, t: Matrix, fitted: Index, rows: Ints) -> Index:
    """Return the index of a resample. Its patients keep their folds, so copies share one."""
    if fitted.projection is None:
        return fitted
    sample = sample.counting_complete()
    n1, response = len(sample.y), fitted.response
    projection = refit_projection(fitted.projection, t[:n1], sample.target, sample.counts[:n1])
    if response is not None and sample.counts[n1:].any():
        response = refit_projection(response, t, response_indicator(sample), sample.counts)
    fold = fitted.fold.take(rows, axis=1)
    return Index(projection, projection.place(t), fold, fitted.folds, fitted.responders, response)
