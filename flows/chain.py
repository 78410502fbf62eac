"""The stages of a refit, from a snapshot of the extracts to the estimates.

Nothing here imports Prefect. The flows run this chain as Prefect tasks; the check of a study's
input and `sdglm reproduce` run it with no server.
"""

from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from sdglm._cohort import Cohort
from sdglm._design.problem import Problem
from sdglm._settings import Settings
from sdglm._study import Study
from sdglm.flows._engine.steps import Steps, call
from sdglm.tasks import design, ingest

if TYPE_CHECKING:
    from sdglm._inference.extras import Extras
    from sdglm._inference.result import Fitted

# Not derived from the number of cores, so that cached batches serve on any machine.
DEFAULT_BATCH_SIZE = 25


@dataclass(frozen=True)
class Prepared:
    cohort: Cohort
    problem: Problem
    settings: Settings


@dataclass(frozen=True)
class Estimates:
    result: "Fitted"
    extras: "Extras"


def prepare(steps: Steps, files: ingest.StoredFiles, study: Study, as_of: date | None) -> Prepared:
    """Stage 1: the cohort and its arrays. Bad input is refused here."""
    cohort = steps.run(ingest.ingest, files=files, study=study, as_of=as_of)
    settings = study.settings(cohort.family)
    problem = steps.run(design.design, cohort=cohort, settings=settings)
    return Prepared(cohort, problem, settings)


def estimate(steps: Steps, prepared: Prepared, batch_size: int | None) -> Estimates:
    """Stages 2 to 7, and the results. `z` and `gamma` are the method's Z and Γ."""
    # Imported late: compiling the estimator should not delay a message about bad input.
    from sdglm.tasks import bootstrap, debias, extras, index, link, results, surrogate, weights

    problem, settings = prepared.problem, prepared.settings
    # fmt: off
    z = steps.run(surrogate.surrogate, problem=problem, settings=settings)
    gamma = steps.run(index.index, problem=problem, surrogate=z, settings=settings)
    links = steps.fan_out(
        call(link.link, problem=problem, index=gamma, settings=settings, number=number).named(label)
        for number, label in enumerate(_fold_labels(settings))
    )
    weighted = steps.run(
        weights.weights, problem=problem, surrogate=z, index=gamma, links=links, settings=settings
    )
    debiased = steps.run(debias.debias, problem=problem, weights=weighted)
    draws = steps.fan_out(
        call(
            bootstrap.bootstrap, problem=problem, surrogate=z, index=gamma, estimate=debiased,
            settings=settings, start=start, stop=stop,
        ).named(f"replicates {start + 1} to {stop}")
        for start, stop in _batches(settings.bootstrap, batch_size or DEFAULT_BATCH_SIZE)
    )
    result = steps.run(
        results.results, problem=problem, surrogate=z, index=gamma, weights=weighted,
        estimate=debiased, draws=draws, settings=settings,
    )
    further = steps.run(
        extras.extras, problem=problem, surrogate=z, index=gamma, links=links, weights=weighted,
        estimate=debiased, draws=draws, settings=settings,
    )
    # fmt: on
    return Estimates(result, further)


def _fold_labels(settings: Settings) -> list[str]:
    folds = [f"fold {number + 1}" for number in range(settings.folds)]
    if settings.repeats == 1:
        return folds
    return [f"repeat {number + 1}, {fold}" for number in range(settings.repeats) for fold in folds]


def _batches(total: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, total)) for start in range(0, total, size)]
