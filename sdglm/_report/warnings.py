"""A run's warnings in their public wording, under their headings."""

import re
from dataclasses import replace

from sdglm._errors import FOR_THE_RECORD, Note
from sdglm._report.phrases import MOST_NAMES
from sdglm._report.subject import Subject

# What a warning means to a reader who will not change the model. Any other goes under FOR_THE_RECORD.
_HEADLINES = {
    "as-of-without-dates": "Some non-responders may still answer",
    "collinear": "Some characteristics cannot be told apart",
    "estimators-disagree": "The ways of correcting for non-response disagree",
    "failed-replicates": "The intervals may be too narrow",
    "few-clusters": "The intervals are approximate",
    "few-replicates": "The intervals are approximate",
    "few-responders": "There are few responders for a model of this size",
    "incomplete-rows": "Some records lack an id, a date or a side",
    "index-model": "The correction for non-response may be incomplete",
    "item-coding": "A questionnaire may be scored wrongly",
    "key-changes-patient": "Some records may belong to another patient",
    "list-or-decimal": "Some categories may have been read as numbers",
    "missing-covariates": "Some patients’ characteristics were not recorded",
    "near-miss-ids": "Some surveys may not have been matched to their patient",
    "no-answer-label": "Some answers were counted as missing",
    "no-direction": "What is known before treatment says little about the outcome",
    "no-responders-in-level": "Some groups have no responders",
    "no-standard-errors": "There are no confidence intervals",
    "open-windows": "Some non-responders may still answer",
    "outlier": "The data hold an extreme value",
    "partly-labelled": "Some categories may have been read as numbers",
    "poor-overlap": "Some non-responders are unlike any responder",
    "question-row": "A row of an extract was left out",
    "repeated-patients": "The intervals may be too narrow",
    "row-names": "The columns of an extract may be shifted",
    "separation": "Some groups are too small to judge",
    "similar-event": "Surveys may have been taken from the wrong visit",
    "swapped-scores": "The scores before and after may be the wrong way round",
    "thin-level": "Some groups are too small to judge",
    "uneven-weights": "The results lean on a few responders",
    "unknown-event": "Some records may have been missed",
}


def warnings_by_heading(subject: Subject) -> dict[str, list[str]]:
    notes = (*subject.cohort.notes, *subject.result.notes, *subject.extras.notes)
    found: dict[str, list[str]] = {}
    headings = {
        note.code: note.heading or _HEADLINES.get(note.code, FOR_THE_RECORD) for note in notes
    }
    for code, text in dict.fromkeys((note.code, _wording(subject, note)) for note in notes):
        if text:
            found.setdefault(headings[code], []).append(text)
    if subject.naming.withheld:
        found.setdefault(_HEADLINES["thin-level"], []).append(_what_is_withheld(subject))
    return dict(sorted(found.items(), key=lambda item: item[0] == FOR_THE_RECORD))


def _what_is_withheld(subject: Subject) -> str:
    names = [row.label for row in subject.rows if row.withheld] or list(subject.naming.withheld)
    if len(names) > MOST_NAMES:
        names = [*names[:MOST_NAMES], "and others"]
    return (
        f"Results that rest on fewer than {subject.min_cell} responders, in a group or with "
        f"an outcome, are not shown: {'; '.join(names)}."
    )


def _wording(subject: Subject, note: Note) -> str:
    """To say that a hidden level is separated would say that its few responders fared alike."""
    if note.code != "separation":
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
