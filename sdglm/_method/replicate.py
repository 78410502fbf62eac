"""One replicate: any pooling, the surrogate, Γ, the links, the weights and β, fitted again."""

from sdglm._arrays import Floats
from sdglm._design.pooling.pool import pool_resample
from sdglm._design.problem import Problem
from sdglm._method.corrector import Corrector
from sdglm._method.debias import Estimate, one_step
from sdglm._method.fitted_index import Index, predictors
from sdglm._method.index import refit_index
from sdglm._method.link import impute
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.surrogate import Surrogate, refit_surrogate
from sdglm._method.weights import fit_correction, ordinary_weights
from sdglm._settings import Settings


def refit(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    estimate: Estimate,
    settings: Settings,
    counts: Floats,
) -> Corrector:
    """The whole estimator under these counts, holding d and the tuning constants."""
    rows = (counts > 0).nonzero()[0]
    sample = problem.sample
    if problem.pooling is not None:
        sample = pool_resample(sample, problem.pooling, counts)
    sample = sample.take(rows, counts.take(rows))
    n1 = len(sample.y)
    if (n1 if sample.pattern is None else (sample.pattern[:n1] == 0).sum()) < 2:
        raise FloatingPointError("the resample has almost no responders")
    if index.projection is None:
        fit, _ = fit_ordinary(problem, sample, estimate.initial)
        values = one_step(problem, sample, ordinary_weights(problem, fit))
        return Corrector(problem, settings, sample, rows, values, index)
    t = predictors(sample, refit_surrogate(sample, surrogate))
    index = refit_index(sample, t, index, rows)
    imputed = [impute(sample, index, settings, repeat) for repeat in range(len(index.fold))]
    correction = fit_correction(problem, sample, t, index, imputed, settings, estimate.initial)
    values = one_step(problem, sample, correction.weights)
    return Corrector(problem, settings, sample, rows, values, index, t, correction.imputation)
