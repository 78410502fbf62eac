"""The performance of this run's model, and of the champion, as answers."""

from sdglm._answers.answer import Answer, AnswerInputs, Calculation
from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.performance.tables import (
    Performance,
    PerformanceWithoutChase,
    measure_performance,
)


def _compute(given: AnswerInputs[bool]) -> Performance | None:
    if not given.options:
        return None
    return measure_performance(given.stages, given.groups[list(given.stages.problem.by)])


PERFORMANCE = Answer[bool, Performance](
    name="performance",
    calculation=Calculation(
        subject="model's performance",
        compute=_compute,
        default_options=True,
        options=lambda study: study.report.performance,
        notes=lambda performance: performance.notes,
        rows=lambda performance: performance.table.assign(answer="performance"),
    ),
    stored={"performance": Performance, "performance-without-chase": PerformanceWithoutChase},
    disclosure="sdglm._disclosure.performance:PERFORMANCE_RULE",
    presentation="sdglm._report.questions.performance:PRESENTATION",
)
CHAMPION = Answer[None, ChampionCheck](
    name="champion",
    calculation=None,  # tasks/monitor.py reads the registry of models, so it is never cached
    disclosure="sdglm._disclosure.performance:CHAMPION_RULE",
    presentation=None,  # it is part of the section on performance
)
