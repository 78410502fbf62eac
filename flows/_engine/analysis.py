"""How a refit's stages follow one another. The flow and `sdglm reproduce` share it."""

from dataclasses import dataclass
from datetime import date

from sdglm._settings import Settings
from sdglm._study import Study
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks.design import design
from sdglm.tasks.ingest import ingest as ingest_stage

# Not derived from the number of cores, so that cached batches serve on any machine.
DEFAULT_BATCH_SIZE = 25


@dataclass(frozen=True)
class Ingested:
    cohort: Artifact
    problem: Artifact
    settings: Settings


@dataclass(frozen=True)
class Fitted:
    result: Artifact
    extras: Artifact


def ingest(steps: Steps, snapshot: Artifact, study: Study, as_of: date | None) -> Ingested:
    cohort = steps.run(ingest_stage, snapshot, study, as_of)
    settings = study.settings(steps.store.load(cohort.sha256).family)
    return Ingested(cohort, steps.run(design, cohort, settings), settings)


def fit(steps: Steps, ingested: Ingested, batch_size: int | None) -> Fitted:
    # Imported late: compiling the estimator should not delay a message about bad input.
    from sdglm.tasks import bootstrap, debias, extras, link, results
    from sdglm.tasks.index import index as index_stage
    from sdglm.tasks.surrogate import surrogate as surrogate_stage
    from sdglm.tasks.weights import weights as weights_stage

    problem, settings = ingested.problem, ingested.settings
    folds = range(settings.folds * settings.repeats)
    size, total = batch_size or DEFAULT_BATCH_SIZE, settings.bootstrap
    batches = [(start, min(start + size, total)) for start in range(0, total, size)]

    surrogate = steps.run(surrogate_stage, problem, settings)
    index = steps.run(index_stage, problem, surrogate, settings)
    links = steps.map(link.link, [(problem, index, settings, fold) for fold in folds])
    weights = steps.run(weights_stage, problem, surrogate, index, links, settings)
    estimate = steps.run(debias.debias, problem, weights)
    draws = steps.map(
        bootstrap.bootstrap,
        [(problem, surrogate, index, estimate, settings, *batch) for batch in batches],
    )
    return Fitted(
        steps.run(results.results, problem, surrogate, index, weights, estimate, draws, settings),
        steps.run(
            extras.extras, problem, surrogate, index, links, weights, estimate, draws, settings
        ),
    )
