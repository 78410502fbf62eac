"""Check the arguments that `fit` and `rank_surrogates` share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sdglm._design.problem import Problem
from sdglm._design.terms.tables import as_frame
from sdglm._errors import public_error
from sdglm._formula.problem import problem_from_formula
from sdglm._formula.scored_outcome import DataOptions
from sdglm._result.calls import checked
from sdglm._settings import Settings
from sdglm._threads import usable_cores


@dataclass(frozen=True)
class FitArguments:
    given: Mapping[str, Any]
    data: pd.DataFrame
    options: DataOptions
    settings: Settings

    def problem(self) -> Problem:
        given = self.given
        return problem_from_formula(
            given["formula"],
            self.data,
            given["surrogate"],
            given["items"],
            given["cluster"],
            self.settings,
            self.options,
            family_stated=given["family"] is not None,
            provider=given.get("provider"),
        )


def read_call(arguments: Mapping[str, Any]) -> FitArguments:
    """`arguments` are the function's, by name. Each goes to the options that have its name."""
    given = dict(arguments)
    if not isinstance(given.get("provider"), str | None):
        raise public_error("provider must be the name of one column, such as 'hospital'.")
    options = checked(DataOptions, **_fields(DataOptions, given), range=given["score_range"])
    chosen = _fields(Settings, given)
    chosen["contrasts"] = given.get("contrasts") or {}
    if given["family"] is None:
        chosen["family"] = options.family
    if hasattr(link := given.get("link"), "fit") and hasattr(link, "predict"):
        chosen |= {"link": "kernel", "regressor": link}
    settings = checked(Settings, **chosen)
    return FitArguments(given, as_frame(given["data"]), options, settings)


def workers_of(n_jobs: int) -> int:
    if not isinstance(n_jobs, int | np.integer) or (n_jobs < 1 and n_jobs != -1):
        raise public_error("n_jobs must be 1 or more, or -1 for every core.")
    return int(n_jobs) if n_jobs > 0 else usable_cores()


def _fields(kind: type[BaseModel], given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in kind.model_fields if name in given}
