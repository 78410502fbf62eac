"""A run's warnings in their public wording, under their headings."""

import re
from dataclasses import dataclass, replace

from sdglm._cohort.feeds.checks import FEED_HEADING
from sdglm._design.checks.ceilings import CEILING
from sdglm._design.checks.levels import THIN_LEVEL
from sdglm._errors import FOR_THE_RECORD, Note
from sdglm._method.ordinary import SEPARATION
from sdglm._report.context import ReportContext
from sdglm._report.phrases import some_of


@dataclass(frozen=True)
class ProbablyWrong:
    """This is a warning of the first level, which stands above every answer."""

    code: str
    heading: str
    texts: list[str]  # each with its cause and its remedy
    accepted: bool

    @property
    def label(self) -> str:
        return "Probably wrong, but accepted" if self.accepted else "Probably wrong"

    @property
    def consequence(self) -> str:
        if self.accepted:
            return "The study lists this warning in [gates] accept, so it does not hold the model."
        return (
            "This holds the model back from promotion. Mend the cause or, if the data are right, "
            "add its code to [gates] accept."
        )


def probably_wrong(context: ReportContext) -> list[ProbablyWrong]:
    """Return one for each code, with those that hold the model first."""
    found: dict[str, ProbablyWrong] = {}
    for note in context.notes:
        if note.level == "probably-wrong" and note.heading != FEED_HEADING:
            accepted = note.code in context.study.gates.accept
            own = found.setdefault(note.code, ProbablyWrong(note.code, note.heading, [], accepted))
            # Not relabelled, since the remedy needs the column's name as the study spells it.
            if note.public not in own.texts:
                own.texts.append(note.public)
    return sorted(found.values(), key=lambda warning: warning.accepted)


def warnings_by_heading(context: ReportContext) -> dict[str, list[str]]:
    """Return the warnings that limit the result, and last those that are for the record."""
    found: dict[str, list[str]] = {}
    notes = (note for note in context.notes if note.level != "probably-wrong")
    worded = dict.fromkeys((note.heading, _wording(context, note)) for note in notes)
    for heading, text in worded:
        if text:
            found.setdefault(heading, []).append(text)
    for heading in (FEED_HEADING, CEILING.heading):  # these stand before the findings
        found.pop(heading, None)
    if context.naming.withheld:
        found.setdefault(THIN_LEVEL.heading, []).append(_what_is_withheld(context))
    if FOR_THE_RECORD in found:
        found[FOR_THE_RECORD] = found.pop(FOR_THE_RECORD)  # last
    return found


def _what_is_withheld(context: ReportContext) -> str:
    names = [row.label for row in context.rows if row.withheld] or list(context.naming.withheld)
    return (
        f"Results that rest on fewer than {context.min_cell} responders, in a group or with "
        f"an outcome, are not shown: {some_of(names)}."
    )


def _wording(context: ReportContext, note: Note) -> str:
    """To say that a hidden level is separated would say that its few responders fared alike."""
    if note.code != SEPARATION.code:
        return relabelled(context, note.public)
    hidden = {row.column for row in context.rows if row.withheld}
    named = [
        replace(row, outcome_class="").label
        for row in context.shown.values()
        if repr(row.column) in note.public and row.column not in hidden
    ]
    if not named:
        return ""
    return (
        "Some responders’ outcomes are predicted perfectly (separation), so the estimates are "
        f"Firth-type penalised ones. This concerns {'; '.join(dict.fromkeys(named))}."
    )


def relabelled(context: ReportContext, text: str) -> str:
    """With the labels that the rest of the report gives to quoted columns and to levels' terms."""
    labels = {
        repr(name): f"'{context.naming.of(name)}'" for name in context.cohort.roles.covariates
    }
    labels |= {row.term: row.label for row in context.rows if row.term and "[" in row.term}
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return re.sub(names, lambda found: labels[found[0]], text) if labels else text
