"""The ordinary GLM on the responders: `complete-case`, and any method when nothing is missing."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._errors import Concern, Note
from sdglm._families import FAMILIES
from sdglm._method.glm import CLOSE, EXACT, GlmFit, fit_glm

SEPARATION = Concern("separation", "Some groups are too small to judge")

_FLAT = 1e-6  # information below this, in any direction, means that the likelihood has no peak
_BLAMED = 0.3  # a term is named if the penalty moves it this share as far as the furthest


def fit_ordinary(
    problem: Problem, sample: Sample, start: Floats | None = None
) -> tuple[GlmFit, tuple[Note, ...]]:
    """Fit the responders' GLM by maximum likelihood, or by a Firth-type estimate if separated."""
    family, n1 = FAMILIES[problem.family], len(sample.y)
    x, counts = sample.x_matrix[:n1], sample.counts[:n1]
    fit = fit_glm(family, x, sample.y, counts, start, EXACT if start is None else CLOSE)
    # Separation can also end in steps that vanish because the fitted means are exactly 0 or 1.
    flattest = np.linalg.eigvalsh(fit.information)[0] if start is None else np.inf
    if fit.converged and (family.linear or flattest > _FLAT):
        return fit, ()
    guarded = fit_glm(family, x, family.safeguard(sample.y, sample.pseudo[:n1]), counts, start)
    if not guarded.converged:
        raise FloatingPointError("the fit on the responders did not converge")
    runaway = np.abs(fit.coefficients - guarded.coefficients).max(axis=1)
    if len(runaway) > 1 and problem.columns[0] == INTERCEPT:
        runaway[0] = 0  # it runs away with whichever term does
    names = [problem.columns[j] for j in np.flatnonzero(runaway >= _BLAMED * runaway.max())]
    message = (
        f"{', '.join(map(repr, names))} separates the outcomes, so maximum likelihood has no "
        "finite answer. The estimates are Firth-type penalised ones."
    )
    return guarded, (SEPARATION.plain(message),)
