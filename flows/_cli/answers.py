"""A refit's answers in a few lines, for the terminal. The report has their tables."""

from collections.abc import Iterator

from sdglm._answers.compute import Answers
from sdglm._families import Family


def headlines(answers: Answers, family: Family, *, has_threshold: bool) -> Iterator[str]:
    """Yield the answers' main figures, such as the corrected mean."""
    from sdglm._report.presentation import OutcomeKind, presentations  # which loads matplotlib

    found, outcome = answers.by_name(), OutcomeKind(family, has_threshold)
    for answer, presentation in presentations():
        if answer.name in found:
            yield from presentation.headlines(found[answer.name], outcome)


def other_lines(answers: Answers) -> Iterator[str]:
    """Yield the lines that follow the main figures."""
    from sdglm._report.presentation import presentations

    found = answers.by_name()
    for answer, presentation in presentations():
        if answer.name in found:
            yield from presentation.lines(found[answer.name])
