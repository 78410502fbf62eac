"""The reader's questions. Each module's `section` answers one, or gives None if it cannot."""

from sdglm._report.blocks import AnswerSection
from sdglm._report.context import ReportContext
from sdglm._report.questions import completeness, effects, means, performance, pooling, providers

# By the id of the section, in the order in which a reader asks.
_SECTIONS = {
    "means": means.section,
    "providers": providers.section,
    "effects": effects.section,
    "pooling": pooling.section,
    "performance": performance.section,
    "completeness": completeness.section,
}


def answers_of(context: ReportContext) -> dict[str, AnswerSection]:
    return {name: found for name, section in _SECTIONS.items() if (found := section(context))}
