"""The report's opening: the question and the cohort in plain words, then findings and warnings."""

from dataclasses import dataclass

from sdglm._cohort import coded_as_one
from sdglm._cohort.build import REPEATED_PATIENTS
from sdglm._report.disclosure import partition
from sdglm._report.findings import Finding, findings_of, remarks_on_findings
from sdglm._report.numbers import percent
from sdglm._report.subject import Subject
from sdglm._report.warnings import relabelled, warnings_by_heading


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
    return Opening(
        subject.study.report.question or _question(subject),
        _outcome(subject),
        _cohort(subject),
        findings_of(subject),
        remarks_on_findings(subject),
        warnings_by_heading(subject),
        [relabelled(subject, sentence) for sentence in subject.record.changes],
    )


def _score_name(subject: Subject) -> str:
    """Where the follow-up column only adds a suffix, the baseline one names the score better."""
    pre, post = subject.study.outcome.pre or "", subject.study.outcome.post or ""
    plain = post.startswith(pre) and post not in subject.study.report.labels
    return subject.naming.of(pre if plain else post)


def _question(subject: Subject) -> str:
    mcid, outcome = subject.cohort.mcid, subject.study.outcome
    if mcid is not None:
        score = _score_name(subject)
        return f"Which patients do not improve by at least {mcid:.4g} points on {score}?"
    if outcome.column:
        what = subject.naming.of(outcome.column)
    else:
        what = f"the change in {_score_name(subject)}"
    return f"Which patient characteristics go with {what}?"


def _outcome(subject: Subject) -> str:
    mcid, outcome = subject.cohort.mcid, subject.study.outcome
    if outcome.column and subject.binary:
        name = subject.naming.of(outcome.column)
        return f"Y = 1 means that {name} is {coded_as_one(subject.study)}."
    if mcid is None:
        return subject.cohort.outcome_meaning
    return (
        f"A poor outcome (Y = 1) means that {_score_name(subject)} did "
        f"not {'rise' if outcome.higher_is_better else 'fall'} by {mcid:.4g} points or more from "
        "baseline: the minimal clinically important difference (MCID)."
    )


def _cohort(subject: Subject) -> list[str]:
    totals = subject.totals
    size = f"The cohort has {totals.rows.words} patients"
    if subject.clustered_by_patient or REPEATED_PATIENTS.among(subject.cohort.notes):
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
