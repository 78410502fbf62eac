"""A refit's first stages, for what needs a study's cohort and no estimate. It loads no Prefect."""

from dataclasses import dataclass
from datetime import date

from sdglm._cohort.cohort import Cohort
from sdglm._design.problem import Problem
from sdglm._settings import Settings
from sdglm._study import Study
from sdglm._study.provider_codes import provider_secret
from sdglm.flows._engine.steps import Steps
from sdglm.tasks.design import design
from sdglm.tasks.ingest import StoredFiles, ingest


@dataclass(frozen=True)
class Prepared:
    cohort: Cohort
    problem: Problem
    settings: Settings


def require_secret(study: Study) -> None:
    """Refuse a study that codes its providers and has no secret for it.

    They are coded last, in the report, so this is checked before any work.
    """
    if study.providers.coded:
        provider_secret()


def prepare(
    steps: Steps,
    files: StoredFiles,
    study: Study,
    as_of: date | None,
) -> Prepared:
    """Build the cohort and its arrays from a snapshot. Bad input is refused here."""
    cohort = steps.run(ingest, files=files, study=study, as_of=as_of)
    settings = study.settings(cohort.family)
    return Prepared(cohort, steps.run(design, cohort=cohort, settings=settings), settings)
