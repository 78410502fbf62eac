"""Phrases that several parts of the report share."""

from sdglm._cohort.outcome import coded_as_one
from sdglm._report.context import ReportContext

MOST_NAMES = 8


def listed(names: list[str], most: int = MOST_NAMES) -> str:
    """Join names as "a, b and c", counting those beyond `most` as others."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def some_of(labels: list[str]) -> str:
    """For labels that have commas of their own."""
    return "; ".join(labels[:MOST_NAMES]) + ("; and others" if len(labels) > MOST_NAMES else "")


def has_threshold(context: ReportContext) -> bool:
    """Return whether Y = 1 means falling short of an MCID or of an acceptable score."""
    return context.cohort.mcid is not None or context.study.outcome.acceptable is not None


def outcome_phrase(context: ReportContext) -> str:
    """Return the words that follow "the odds of", "the rate of" or "the mean"."""
    column = context.study.outcome.column
    what = context.naming.of(column) if column else "change in score"
    if has_threshold(context):
        what = "a poor outcome"
    elif context.binary:
        what = f"{what} being {coded_as_one(context.study)}"
    else:
        return what
    return what if context.scale.ratio else f"share with {what}"


def ending_sentences(context: ReportContext, *, past: bool = False) -> list[str]:
    """What the study does about death, revision and the like."""
    outcome, poor = context.study.outcome, "counted as a poor outcome"
    if outcome.poor_value is not None:
        poor = f"given {'a later score' if outcome.pre else 'an outcome'} of {outcome.poor_value}"
    fates = {poor: context.endings("poor"), "left out": context.endings("exclude")}
    verb = "were" if past else "are"
    return [
        f"Patients with a date in {' or '.join(names)} before follow-up {verb} {fate}."
        for fate, names in fates.items()
        if names
    ]
