"""Phrases that several parts of the report share."""

from sdglm._cohort import coded_as_one
from sdglm._report.subject import Subject

MOST_NAMES = 8


def listed(names: list[str]) -> str:
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1} others"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def outcome_phrase(subject: Subject) -> str:
    """What follows "the odds of", "the rate of" or "the mean"."""
    column = subject.study.outcome.column
    what = subject.naming.of(column) if column else "change in score"
    if subject.cohort.mcid is not None:
        what = "a poor outcome"
    elif subject.binary:
        what = f"{what} being {coded_as_one(subject.study)}"
    else:
        return what
    return what if subject.scale.ratio else f"share with {what}"
