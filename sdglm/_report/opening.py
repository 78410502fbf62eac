"""The question, the cohort, the findings and the warnings, in plain words."""

import math
import re
from dataclasses import dataclass, replace

from sdglm._cohort import coded_as_one
from sdglm._errors import Note
from sdglm._report.disclosure import partition
from sdglm._report.numbers import percent, significant
from sdglm._report.subject import Subject
from sdglm._report.terms import Row

_MOST_FINDINGS = 8
_MOST_NAMES = 8
_MODEST_SHIFT = math.log(2)  # twice or half the odds or rate; about a third of an SD of a score

# What a warning means to a reader who will not change the model. Any other goes under _OTHER.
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
_OTHER = "About the data and the model"


@dataclass(frozen=True)
class Finding:
    who: str
    what: str
    caveat: str


@dataclass(frozen=True)
class Opening:
    question: str
    outcome: str
    cohort: list[str]
    findings: list[Finding]
    remarks: list[str]
    warnings: dict[str, list[str]]
    changes: list[str]


def opening_of(subject: Subject) -> Opening:
    clear = [term for term in subject.by_evidence if subject.coefficients["clear"][term]]
    return Opening(
        subject.study.report.question or _question(subject),
        _outcome(subject),
        _cohort(subject),
        [_finding(subject, term) for term in clear[:_MOST_FINDINGS]],
        _remarks(subject, clear),
        _warnings(subject),
        [_relabelled(subject, sentence) for sentence in subject.record.changes],
    )


def listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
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


def _score(subject: Subject) -> str:
    """Where the follow-up column only adds a suffix, the baseline one names the score better."""
    pre, post = subject.study.outcome.pre or "", subject.study.outcome.post or ""
    plain = post.startswith(pre) and post not in subject.study.report.labels
    return subject.naming.of(pre if plain else post)


def _question(subject: Subject) -> str:
    mcid, outcome = subject.cohort.mcid, subject.study.outcome
    if mcid is not None:
        return f"Which patients do not improve by at least {mcid:.4g} points on {_score(subject)}?"
    what = subject.naming.of(outcome.column) if outcome.column else _score(subject)
    return (
        f"Which patient characteristics go with {'' if outcome.column else 'the change in '}{what}?"
    )


def _outcome(subject: Subject) -> str:
    mcid, outcome = subject.cohort.mcid, subject.study.outcome
    if outcome.column and subject.binary:
        name = subject.naming.of(outcome.column)
        return f"Y = 1 means that {name} is {coded_as_one(subject.study)}."
    if mcid is None:
        return subject.cohort.outcome_meaning
    return (
        f"A poor outcome (Y = 1) means that {_score(subject)} did "
        f"not {'rise' if outcome.higher_is_better else 'fall'} by {mcid:.4g} points or more from "
        "baseline: the minimal clinically important difference (MCID)."
    )


def _cohort(subject: Subject) -> list[str]:
    totals = subject.totals
    size = f"The cohort has {totals.rows.words} patients"
    codes = {note.code for note in subject.cohort.notes}
    if subject.clustered_by_patient or "repeated-patients" in codes:
        size += " (counted once for each operation)"
    if subject.complete:
        return [f"{size}, and the outcome is known for all of them.", *_event_rate(subject)]
    rate = "" if totals.response_rate is None else f" ({percent(totals.response_rate)})"
    counts = (
        f"{size}. The outcome is known for {totals.responders.words}{rate}, the responders, "
        f"and missing for {totals.non_responders.words}."
    )
    if totals.responders.value is None and totals.non_responders.value is None:
        counts = f"{size}, too few to say how many responded."
    whom = "the whole cohort"
    if subject.leaves_some_out:
        whom = "the cohort, less the patients whom a warning below leaves out"
    reach = (
        f"The findings are for {whom}: they allow for responders being unlike non-responders in "
        "the baseline data that the model was given."
        if subject.corrected
        else "The findings describe the responders only, with no correction for non-response."
    )
    return [counts, *_event_rate(subject), reach]


def _event_rate(subject: Subject) -> list[str]:
    if not subject.binary:
        return []
    outcomes = subject.cohort.table[subject.cohort.roles.outcome].dropna().astype(float)
    events, responders = int(outcomes.sum()), subject.totals.responders
    counts = partition([events, len(outcomes) - events], responders, subject.min_cell)
    share = counts[0].share_of(responders)
    if share is None and not counts[0].below:
        return []
    some = counts[0].words if share is None else f"about {percent(share)}"
    what = "had Y = 1" if subject.cohort.mcid is None else "had a poor outcome"
    return [f"Of {'them' if subject.complete else 'the responders'}, {some} {what}."]


def _finding(subject: Subject, term: str) -> Finding:
    row, scale, ends = subject.shown[term], subject.scale, subject.ends(term)
    direction = "higher" if ends[0] > 0 else "lower"
    about = outcome_phrase(subject)
    if row.outcome_class:
        about = f"{row.outcome_class} rather than {subject.result._predictor.classes[0]}"
    estimate, low, high = scale.texts(*ends)
    what = f"{direction} {scale.quantity} {'of ' * scale.ratio}{about}"
    numbers = f"{scale.name.lower()} {estimate}, 95% CI {low} to {high}"
    return Finding(
        _who(row), f"{what} ({numbers}).{_usual_step(subject, term)}", _caveat(subject, term)
    )


def _usual_step(subject: Subject, term: str) -> str:
    """An odds ratio of 1.01 a year looks like nothing until it is given for ten years."""
    name = subject.shown[term].column
    if subject.shown[term].kind != "number" or name not in subject.cohort.table:
        return ""
    step = 10.0 ** round(math.log10(subject.cohort.table[name].astype(float).std()))
    if step == 1:
        return ""
    estimate = subject.scale.texts(*(end * step for end in subject.ends(term)))[0]
    return f" For {step:,g} units it is {estimate}."


def _who(row: Row) -> str:
    if row.kind == "number":
        return f"{row.covariate}, each unit higher"
    return f"{row.covariate}, {row.level} vs {row.reference}"


def _caveat(subject: Subject, term: str) -> str:
    caveats, unit = [], 1.0
    if subject.coefficients["adjusted"][term] > 0.05:
        caveats.append("Could be chance, given the number of comparisons.")
    if not subject.scale.ratio:
        unit = subject.cohort.table[subject.cohort.roles.outcome].std() / 2
    if subject.shows_sensitivity and abs(subject.tipping[term]) < _MODEST_SHIFT * unit:
        caveats.append("Would not hold if non-responders fared modestly differently.")
    return " ".join(caveats)


def _remarks(subject: Subject, clear: list[str]) -> list[str]:
    if not subject.shown:
        return ["No comparison between groups of patients can be shown."]
    if not subject.has_intervals:
        return ["This run has no confidence intervals, so no finding can be called clear."]
    remarks = []
    if len(clear) > _MOST_FINDINGS:
        remarks.append(
            f"These are the clearest {_MOST_FINDINGS} of {len(clear)}; the forest plot has all."
        )
    linked = {subject.shown[term].covariate for term in clear}
    others = [
        name
        for name in dict.fromkeys(row.covariate for row in subject.shown.values())
        if name not in linked
    ]
    if others:
        remarks.append(
            f"No clear link was found for {listed(others)}, which does not show that there is none."
        )
    if clear:
        remarks.append(
            "Each finding holds the other characteristics equal. It is an association, and need "
            "not be a cause."
        )
    return remarks


def tipping_words(subject: Subject, delta: float) -> str:
    """How non-responders would have to differ from responders who are like them."""
    scale = subject.scale
    if math.isnan(delta):
        return "Not in the range tried"
    if delta == 0:
        return "Borderline already"
    if scale.ratio:
        times = scale.shown(delta)
        return f"{significant(times, min(times, abs(times - 1)))} times the {scale.quantity}"
    return f"An outcome {significant(abs(delta))} {'higher' if delta > 0 else 'lower'}"


def _warnings(subject: Subject) -> dict[str, list[str]]:
    notes = (*subject.cohort.notes, *subject.result.notes, *subject.extras.notes)
    found: dict[str, list[str]] = {}
    headings = {note.code: note.heading or _HEADLINES.get(note.code, _OTHER) for note in notes}
    for code, text in dict.fromkeys((note.code, _wording(subject, note)) for note in notes):
        if text:
            found.setdefault(headings[code], []).append(text)
    if subject.naming.withheld:
        names = [row.label for row in subject.rows if row.withheld] or subject.naming.withheld
        first = "; ".join(list(names)[:_MOST_NAMES])
        found.setdefault(_HEADLINES["thin-level"], []).append(
            f"Results that rest on fewer than {subject.min_cell} responders, in a group or with "
            f"an outcome, are not shown: {first}{'; and others' * (len(names) > _MOST_NAMES)}."
        )
    return dict(sorted(found.items(), key=lambda item: item[0] == _OTHER))


def _wording(subject: Subject, note: Note) -> str:
    """To say that a hidden level is separated would say that its few responders fared alike."""
    if note.code != "separation":
        return _relabelled(subject, note.public)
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


def _relabelled(subject: Subject, text: str) -> str:
    """With the labels that the rest of the report gives to quoted columns and to levels' terms."""
    labels = {
        repr(name): f"'{subject.naming.of(name)}'" for name in subject.cohort.roles.covariates
    }
    labels |= {row.term: row.label for row in subject.rows if row.term and "[" in row.term}
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return re.sub(names, lambda found: labels[found[0]], text) if labels else text
