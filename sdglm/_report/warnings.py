"""A run's warnings in their public wording, under their headings."""

import re
from dataclasses import replace

from sdglm._cohort.feeds.checks import FEED_HEADING
from sdglm._design.checks.ceilings import CEILING
from sdglm._design.checks.levels import THIN_LEVEL
from sdglm._errors import FOR_THE_RECORD, Note
from sdglm._method.ordinary import SEPARATION
from sdglm._report.context import Subject
from sdglm._report.phrases import some_of


def warnings_by_heading(subject: Subject) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    worded = dict.fromkeys((note.heading, _wording(subject, note)) for note in subject.notes)
    for heading, text in worded:
        if text:
            found.setdefault(heading, []).append(text)
    for heading in (FEED_HEADING, CEILING.heading):  # these stand before the findings
        found.pop(heading, None)
    if subject.naming.withheld:
        found.setdefault(THIN_LEVEL.heading, []).append(_what_is_withheld(subject))
    if FOR_THE_RECORD in found:
        found[FOR_THE_RECORD] = found.pop(FOR_THE_RECORD)  # last
    return found


def _what_is_withheld(subject: Subject) -> str:
    names = [row.label for row in subject.rows if row.withheld] or list(subject.naming.withheld)
    return (
        f"Results that rest on fewer than {subject.min_cell} responders, in a group or with "
        f"an outcome, are not shown: {some_of(names)}."
    )


def _wording(subject: Subject, note: Note) -> str:
    """To say that a hidden level is separated would say that its few responders fared alike."""
    if note.code != SEPARATION.code:
        return relabelled(subject, note.public)
    hidden = {row.column for row in subject.rows if row.withheld}
    named = [
        replace(row, outcome_class="").label
        for row in subject.shown.values()
        if repr(row.column) in note.public and row.column not in hidden
    ]
    if not named:
        return ""
    return (
        "Some responders’ outcomes are predicted perfectly (separation), so the estimates are "
        f"Firth-type penalised ones. This concerns {'; '.join(dict.fromkeys(named))}."
    )


def relabelled(subject: Subject, text: str) -> str:
    """With the labels that the rest of the report gives to quoted columns and to levels' terms."""
    labels = {
        repr(name): f"'{subject.naming.of(name)}'" for name in subject.cohort.roles.covariates
    }
    labels |= {row.term: row.label for row in subject.rows if row.term and "[" in row.term}
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return re.sub(names, lambda found: labels[found[0]], text) if labels else text
