"""Work out every registered answer for a run. None is yet suppressed."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from numpy.linalg import LinAlgError

from sdglm._answers.answer import AnswerInputs, Calculation
from sdglm._answers.effects.tables import Effects
from sdglm._answers.means.table import Means
from sdglm._answers.performance.tables import Performance
from sdglm._answers.providers.comparison import Providers
from sdglm._answers.registry import ANSWERS
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._errors import Concern, InputError, Note
from sdglm._inference.result import Fitted
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.stages import Stages
from sdglm._study import Study

NO_ANSWER = Concern("no-answer", "One of the questions could not be answered")

# What awkward data can raise. Any other error is a fault of ours, which a note would hide, or a
# lack of memory, after which another try may succeed.
_BREAKDOWNS = (ArithmeticError, LinAlgError, InputError)
_OWN_FIELDS = ("means", "providers", "effects", "performance")


@dataclass(frozen=True, eq=False)
class Answers:
    """A run's answers as they are stored. Artifact format 2 fixes these fields.

    None is an answer that was not asked for, or one whose absence `notes` explains.
    """

    means: Means | None
    providers: Providers | None
    effects: Effects | None
    performance: Performance | None
    notes: tuple[Note, ...] = ()

    def by_name(self) -> dict[str, Any]:
        """Return the answers that were found, by their names."""
        return {name: found for name in _OWN_FIELDS if (found := getattr(self, name)) is not None}


@dataclass(frozen=True, eq=False)
class ExtendedAnswers(Answers):
    """A run's answers if one has no field of its own. Other runs keep the bytes that they had."""

    further: dict[str, Any] = field(default_factory=dict)

    def by_name(self) -> dict[str, Any]:
        return super().by_name() | self.further


def calculations() -> dict[str, Calculation[Any, Any]]:
    """Return the calculation of each answer that has one, by the answer's name."""
    return {answer.name: answer.calculation for answer in ANSWERS if answer.calculation}


def options_of(study: Study) -> dict[str, Any]:
    """Return what a study sets for each answer that has options, by the answer's name."""
    return {name: each.options(study) for name, each in calculations().items() if each.options}


def compute_answers(
    stages: Stages, fitted: Fitted, options: Mapping[str, Any], draws: Mapping[str, Sequence[Draws]]
) -> Answers:
    """Work out every answer, given the options and the bootstrap's draws by the answer's name.

    The coefficients stand without any of these, so one that breaks down costs only itself.
    """
    found, failures, notes = dict[str, Any](), list[Note](), list[Note]()
    groups = stages.problem.reporting_groups
    for name, calculation in calculations().items():
        own_options = options.get(name, calculation.default_options)
        given = AnswerInputs(stages, fitted, own_options, groups, draws.get(name, ()))
        try:
            result = calculation.compute(given)
        except _BREAKDOWNS as error:
            failures.append(_failure(calculation.subject, error))
            continue
        if result is not None:
            found[name] = result
            notes += calculation.notes(result)
    fields: dict[str, Any] = {name: found.pop(name, None) for name in _OWN_FIELDS}
    fields["notes"] = (*failures, *notes)
    return ExtendedAnswers(**fields, further=found) if found else Answers(**fields)


def statistics_to_resample(problem: Problem) -> dict[str, Statistic]:
    """Return what each replicate works out besides the coefficients, by the answer's name.

    A breakdown in one of these fails no replicate.
    """
    statistics: dict[str, Statistic] = {}
    for name, calculation in calculations().items():
        if calculation.statistic:
            with suppress(*_BREAKDOWNS):  # `compute_answers` meets it again, and makes the note
                if statistic := calculation.statistic(problem, problem.reporting_groups):
                    statistics[name] = partial(_guarded, statistic)
    return statistics


def _guarded(statistic: Statistic, corrector: Corrector) -> Floats:
    try:
        return statistic(corrector)
    except _BREAKDOWNS as error:
        raise FloatingPointError from error


def _failure(subject: str, error: Exception) -> Note:
    fact = f"The {subject} could not be computed, and the other results stand."
    if isinstance(error, InputError):
        return NO_ANSWER.note(f"{fact} {error}", public=f"{fact} {error.public}")
    advice = "Look for extreme values, merge thin levels, or use fewer covariates."
    cause = f"{type(error).__name__}: {error}"  # may quote a value
    return NO_ANSWER.note(f"{fact} {advice} ({cause})", public=f"{fact} {advice}")
