"""The reader's questions. Each module's `section` answers one, or gives None if it cannot."""

from sdglm._report.answers import completeness, effects, means, performance, pooling, providers
from sdglm._report.sections import Answer
from sdglm._report.subject import Subject

# By the id of the section, in the order in which a reader asks.
_SECTIONS = {
    "means": means.section,
    "providers": providers.section,
    "effects": effects.section,
    "pooling": pooling.section,
    "performance": performance.section,
    "completeness": completeness.section,
}


def answers_of(subject: Subject) -> dict[str, Answer]:
    return {name: found for name, section in _SECTIONS.items() if (found := section(subject))}
