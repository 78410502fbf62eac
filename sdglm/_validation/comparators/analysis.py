"""One sample and the way to analyse it, with the stages that its methods can share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._design.problem import Problem, problem_from_table
from sdglm._design.terms.encoders import Encoder
from sdglm._design.terms.roles import Roles
from sdglm._method.methods import METHODS
from sdglm._method.stages import Stages, run_stages, with_draws, with_method
from sdglm._settings import MethodName, Settings


def repeat_settings(settings: Settings, rng: np.random.Generator) -> Settings:
    """Return the settings from which every method of a repeat starts, with a seed from `rng`.

    They pool no nearby cut-offs, whatever the study says: `pooling_fitters` turns that on.
    """
    plain = {"method": "debiased", "bootstrap": 0, "contrasts": {}, "pooling": "none"}
    return settings.model_copy(update=plain | {"seed": int(rng.integers(1 << 32))})


@dataclass(frozen=True)
class Analysis:
    """A table as an analyst would see it, with its roles and settings.

    Nothing is fitted until it is asked for, so a variant made with `replace` costs nothing.
    """

    table: pd.DataFrame
    roles: Roles
    settings: Settings
    learn: Callable[[pd.DataFrame], Encoder] | None = None
    scores: pd.DataFrame | None = None  # row by row beside `table`, to pool or impute a baseline

    @cached_property
    def problem(self) -> Problem:
        """The table, checked and coded as numbers."""
        return problem_from_table(self.table, self.roles, self.settings, self.learn, self.scores)

    @cached_property
    def stages(self) -> Stages:
        """The fit by the method that the settings name."""
        return run_stages(self.problem, self.settings)

    def with_settings(self, **changes: object) -> "Analysis":
        """Return a copy with these settings changed. It shares no stage with this one."""
        return replace(self, settings=self.settings.model_copy(update=changes))

    def stages_of(self, method: MethodName, draws: int) -> Stages:
        """Fit a method with `draws` bootstrap draws, on the folds and Γ of `stages`."""
        settings = self.settings.model_copy(update={"method": method, "bootstrap": draws})
        if method == self.settings.method:
            return with_draws(replace(self.stages, settings=settings))
        if not METHODS[method].needs_index:  # so it must not fail with one
            return run_stages(self.problem, settings)
        return with_method(self.stages, method, draws)

    def rng(self) -> np.random.Generator:
        """Return a fresh generator, so that no method's draws depend on which others ran."""
        return np.random.default_rng(self.settings.seed)
