"""The entry point that takes a study file."""

from dataclasses import asdict, replace
from datetime import date, datetime
from os import PathLike, fspath

import pandas as pd

from sdglm._answers.plan.request import patients_a_month
from sdglm._api.arguments import workers_of
from sdglm._cohort.build import build_cohort
from sdglm._cohort.completeness import Completeness
from sdglm._errors import public_error
from sdglm._extracts.snapshot import take_snapshot
from sdglm._method.stages import run_stages
from sdglm._report.terms import naming_of
from sdglm._result import Result, result_of
from sdglm._result.calls import numerics, warn
from sdglm._study import load_study

_SOMETIMES_COUNTED = {"responders": "Int64", "poor": "Int64"}


def fit_study(
    path: str | PathLike[str], as_of: date | str | None = None, *, n_jobs: int = 1
) -> Result:
    """Fit a study as `sdglm run` does, with no server and with nothing stored.

    Args:
        path: The study's TOML file, or its URL.
        as_of: Use nothing dated after this day: a date, or text such as "2025-03-31".
        n_jobs: As in `fit`.

    Raises:
        InputError: The study or its extracts are at fault; the message says how.
    """
    day, workers = _day(as_of), workers_of(n_jobs)
    study = load_study(fspath(path))
    cohort = build_cohort(study, take_snapshot(study, day), day)
    settings = study.settings(cohort.family)
    with numerics():
        stages = run_stages(cohort.problem(settings), settings, workers)
        result = result_of(stages, cohort.table, workers, study.outcome.range)
    result = replace(
        result,
        notes=(*cohort.notes, *result.notes),
        attrition=pd.DataFrame(map(asdict, cohort.attrition)).astype(_SOMETIMES_COUNTED),
        completeness=Completeness.of(cohort, study.completeness.target_or_default),
        _answerer=replace(
            result._answerer,
            provider_options=study.providers,
            per_month=patients_a_month(cohort.days),
        ),
        _naming=naming_of(study, cohort),
    )
    warn(result.notes)
    return result


def _day(as_of: date | str | None) -> date | None:
    try:
        if as_of is None or (isinstance(as_of, date) and not isinstance(as_of, datetime)):
            return as_of
        return datetime.fromisoformat(str(as_of)).date()
    except ValueError:
        raise public_error("as_of must be a date, or text such as '2025-03-31'.") from None
