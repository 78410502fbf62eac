"""Fit any compared method in one way. A failure is recorded, never raised."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import InputError
from sdglm._inference.comparison import uncertainty_of
from sdglm._method.stages import Stages

# What a data set can cause. Anything else is a bug, and stops the run.
FAILURES = (InputError, FloatingPointError, np.linalg.LinAlgError)

_COLUMNS = ("estimate", "std_error", "conf_low", "conf_high")


@dataclass(frozen=True)
class MethodFit:
    """One method's estimates and 95% intervals on one sample, or why it has none."""

    terms: tuple[str, ...] = ()
    values: Floats = field(default_factory=lambda: np.empty((0, len(_COLUMNS))))
    dimension: int = 0
    draws: int = 0
    failed_draws: int = 0
    failure: str = ""  # the kind of error, since its text could quote a cell

    def columns(self, terms: tuple[str, ...]) -> dict[str, Floats]:
        """Return the estimates and intervals of these terms, with NaN for any that it lacks."""
        padded = np.vstack([self.values, np.full(len(_COLUMNS), np.nan)])
        rows = [self.terms.index(term) if term in self.terms else -1 for term in terms]
        return dict(zip(_COLUMNS, padded[rows].T, strict=True))

    def coefficients(self, terms: tuple[str, ...]) -> Floats:
        """Return the coefficients to predict with. An unseen level counts as the reference."""
        estimates = self.columns(terms)["estimate"]
        return estimates if self.failure else np.nan_to_num(estimates)


# Fits one method to one sample, given the number of bootstrap draws.
Fitter = Callable[[int], MethodFit]


def fit_methods(fitters: Mapping[str, Fitter], draws: Mapping[str, int]) -> dict[str, MethodFit]:
    """Fit each method that `draws` names, with its number of bootstrap draws."""
    return {method: fit_method(fitters[method], count) for method, count in draws.items()}


def fit_method(fitter: Fitter, draws: int) -> MethodFit:
    """Fit one method, and return a failed fit if the sample does not allow it."""
    try:
        with np.errstate(all="ignore"):
            fit = fitter(draws)
        if not np.isfinite(fit.values[:, 0]).all():
            raise FloatingPointError("an estimate is not finite")
    except FAILURES as error:
        return MethodFit(draws=draws, failure=type(error).__name__)
    return fit


def fit_from_stages(stages: Stages, draws: int, *, few_draws: bool = False) -> MethodFit:
    """Return the estimates and intervals of a fit that was asked for `draws` bootstrap draws.

    A method gets `few_draws` to save time. Student's t keeps that from costing it coverage.
    """
    found = uncertainty_of(stages)
    if few_draws and len(found.draws) > 1:
        found = replace(found, degrees=min(found.degrees, len(found.draws) - 1))
    values = np.column_stack([found.estimates, found.errors, found.interval(0.05)])
    dimension = stages.index.u.shape[1]
    return MethodFit(stages.problem.terms, values, dimension, draws, draws - len(found.draws))
