"""A run's answers together: means, providers, effects and performance. None is yet suppressed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from sdglm._answers.effects.tables import Effects, effects_of
from sdglm._answers.means.table import Means, means_statistic, summarise_means
from sdglm._answers.performance.tables import Performance, measure_performance
from sdglm._answers.providers.comparison import Providers, compare_providers
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._errors import Concern, InputError, Note
from sdglm._inference.result import Fitted
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.stages import Stages
from sdglm._method.statistics import full_sample
from sdglm._study.providers import ProviderOptions

NO_ANSWER = Concern("no-answer", "One of the questions could not be answered")

# What awkward data can raise; `InputError` is a `ValueError`. Lack of memory is not here, since
# another try may succeed.
_BREAKDOWNS = (ArithmeticError, ValueError, LookupError)

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Answers:
    """None is an answer that was not asked for, or one whose absence `notes` explains."""

    means: Means | None
    providers: Providers | None
    effects: Effects | None
    performance: Performance | None
    notes: tuple[Note, ...] = ()


def answer(
    stages: Stages,
    fitted: Fitted,
    mean_draws: Sequence[Draws],
    options: ProviderOptions,
    *,
    cross_validate: bool,
) -> Answers:
    """The coefficients stand without any of these, so one that fails costs only itself."""
    problem, notes = stages.problem, list[Note]()

    def attempt(subject: str, compute: Callable[[], T]) -> T | None:
        try:
            return compute()
        except _BREAKDOWNS as error:
            notes.append(_failure(subject, error))
            return None

    means = attempt("corrected mean", partial(_means, stages, mean_draws))
    effects = attempt("average effects", partial(effects_of, problem, fitted))
    providers = performance = None
    if problem.groups is not None and problem.provider:
        compare = partial(compare_providers, stages, problem.groups[problem.provider], options)
        providers = attempt("comparison of providers", compare)
    if cross_validate:
        groups = problem.reporting_groups[list(problem.by)]
        performance = attempt("model's performance", partial(measure_performance, stages, groups))
    notes += [note for found in (means, providers) if found for note in found.notes]
    return Answers(means, providers, effects, performance, tuple(notes))


def statistics_to_resample(problem: Problem) -> dict[str, Statistic]:
    """What each replicate gives besides the coefficients. A breakdown here fails no replicate."""
    try:
        return {"means": partial(_guarded, means_statistic(problem, problem.reporting_groups))}
    except _BREAKDOWNS:
        return {}  # `answer` meets it again, and makes the note


def _guarded(statistic: Statistic, corrector: Corrector) -> Floats:
    try:
        return statistic(corrector)
    except _BREAKDOWNS as error:
        raise FloatingPointError from error


def _means(stages: Stages, draws: Sequence[Draws]) -> Means:
    groups = stages.problem.reporting_groups
    value = full_sample(stages, {"means": means_statistic(stages.problem, groups)})["means"]
    return summarise_means(stages, groups, value, draws)


def _failure(subject: str, error: Exception) -> Note:
    fact = f"The {subject} could not be computed, and the other results stand."
    if isinstance(error, InputError):
        return NO_ANSWER.note(f"{fact} {error}", public=f"{fact} {error.public}")
    advice = "Look for extreme values, merge thin levels, or use fewer covariates."
    cause = f"{type(error).__name__}: {error}"  # may quote a value
    return NO_ANSWER.note(f"{fact} {advice} ({cause})", public=f"{fact} {advice}")
