"""The report's opening: the question and the cohort in plain words, then findings and warnings."""

from dataclasses import dataclass

from sdglm._cohort.build import REPEATED_PATIENTS
from sdglm._cohort.feeds.checks import FEED_HEADING, feed_problems
from sdglm._cohort.outcome import coded_as_one
from sdglm._disclosure.by_group import MEANS_RULE
from sdglm._disclosure.outcomes import shown_events
from sdglm._disclosure.record import release_warning
from sdglm._errors import FOR_THE_RECORD
from sdglm._format import percent
from sdglm._report.ceilings import Caution, ceiling_caution
from sdglm._report.context import ReportContext
from sdglm._report.finding_words import FindingInWords, findings_in_words, remarks_on_findings
from sdglm._report.phrases import ending_sentences, has_threshold, listed
from sdglm._report.warnings import ProbablyWrong, probably_wrong, relabelled, warnings_by_heading


@dataclass(frozen=True)
class Opening:
    release_warning: str  # or ""
    question: str
    outcome: str
    cohort: list[str]
    probably_wrong: list[ProbablyWrong]
    feeds: list[str]  # what is wrong with the sources
    caution: Caution | None
    findings: list[FindingInWords]
    remarks: list[str]
    warnings: dict[str, list[str]]
    record: list[str]  # notes that only say how the input was read
    changes: list[str]
    feed_heading: str = FEED_HEADING


def opening_of(context: ReportContext) -> Opening:
    warnings = warnings_by_heading(context)
    record = warnings.pop(FOR_THE_RECORD, [])
    return Opening(
        release_warning(context.record.close, context.min_cell),
        context.study.report.question or _question(context),
        _outcome(context),
        _cohort(context),
        probably_wrong(context),
        [note.public for note in feed_problems(context.cohort.notes)],
        ceiling_caution(context),
        findings_in_words(context),
        remarks_on_findings(context),
        warnings,
        record,
        [relabelled(context, sentence) for sentence in context.record.changes],
    )


def _score_name(context: ReportContext) -> str:
    """Where the follow-up column only adds a suffix, the baseline one names the score better."""
    outcome = context.study.outcome
    pre, post = outcome.pre or "", outcome.post or outcome.column or ""
    plain = pre and post.startswith(pre) and post not in context.study.report.labels
    return context.naming.of(pre if plain else post)


def _question(context: ReportContext) -> str:
    mcid, outcome = context.mcid, context.study.outcome
    if mcid is not None:
        score = _score_name(context)
        return f"Which patients do not improve by at least {mcid:.4g} points on {score}?"
    if outcome.acceptable is not None:
        level = f"{outcome.acceptable:g} or {'more' if outcome.higher_is_better else 'less'}"
        return f"Which patients do not end with {level} on {_score_name(context)}?"
    if outcome.column:
        what = context.naming.of(outcome.column)
    else:
        what = f"the change in {_score_name(context)}"
    return f"Which patient characteristics go with {what}?"


def _outcome(context: ReportContext) -> str:
    mcid, outcome, rule = context.mcid, context.study.outcome, context.cohort.roles.rule
    if outcome.acceptable is not None:
        meaning = (
            f"A poor outcome (Y = 1) means that {_score_name(context)} ended "
            f"{'below' if outcome.higher_is_better else 'above'} {outcome.acceptable:g}, short of "
            "the acceptable state."
        )
    elif mcid is not None:
        meaning = (
            f"A poor outcome (Y = 1) means that {_score_name(context)} did "
            f"not {'rise' if outcome.higher_is_better else 'fall'} by {mcid:.4g} points or more "
            "from baseline: the minimal clinically important difference (MCID)."
        )
    elif outcome.column and context.binary:
        name = context.naming.of(outcome.column)
        meaning = f"Y = 1 means that {name} is {coded_as_one(context.study)}."
    else:
        return context.cohort.outcome_meaning
    if rule and rule.ceiling == "success":
        meaning += f" Ending on the best score, {rule.best:g}, always counts as reaching it."
    return " ".join([meaning, *ending_sentences(context)])


def _cohort(context: ReportContext) -> list[str]:
    totals = context.totals
    size = f"The cohort has {totals.rows.words} patients"
    if context.clustered_by_patient or REPEATED_PATIENTS.among(context.cohort.notes):
        size += " (counted once for each operation)"
    poor = []
    if totals.poor:
        poor = [f"Follow-up ended early for {totals.poor.words}, who count as a poor outcome."]
    if context.complete:
        return [f"{size}, and the outcome is known for all of them.", *poor, *_event_rate(context)]
    among = " of those who could answer" if poor else ""
    rate = "" if totals.response_rate is None else f" ({percent(totals.response_rate)}{among})"
    counts = (
        f"{size}. The outcome {'was reported by' if poor else 'is known for'} "
        f"{totals.responders.words}{rate}, the responders, and {'is ' if poor else ''}missing for "
        f"{totals.non_responders.words}."
    )
    if context.chase:
        counts = (
            f"{size}. Of them, {totals.responders.words}{rate} answered before any chase, the "
            f"responders, and {totals.non_responders.words} did not."
        )
    if totals.responders.value is None and totals.non_responders.value is None:
        counts = f"{size}, too few to say how many responded."
    whom = "the whole cohort"
    if context.leaves_some_out:
        whom = "the cohort, less the patients whom a warning below leaves out"
    later = f", and in what was measured after surgery ({listed(context.interim)})"
    scope = (
        f"The findings are for {whom}: they allow for responders being unlike non-responders in "
        f"the baseline data that the model was given{later if context.interim else ''}."
        if context.corrected
        else "The findings describe the responders only, with no correction for non-response."
    )
    if context.chased:
        scope = (
            f"The findings are for {whom}: they allow for how non-responders fared, as measured in "
            "a random sample of them who were asked again (a chase)."
        )
    elif context.chase:
        scope += " A chase of non-responders reached too few to be used."
    imputed = [f"Gaps in {listed(context.imputed)} were imputed."] if context.imputed else []
    return [counts, *poor, *_event_rate(context), scope, *imputed]


def _event_rate(context: ReportContext) -> list[str]:
    """Only where the corrected rate, which has the responders' beside it, is not given."""
    if not context.binary or context.answer(MEANS_RULE) is not None:
        return []
    cohort, responders = context.cohort, context.totals.responders
    events = shown_events(cohort, responders, context.min_cell)
    share = events.share_of(responders)
    if share is None and not events.below:
        return []
    some = events.words if share is None else f"about {percent(share)}"
    what = "had a poor outcome" if has_threshold(context) else "had Y = 1"
    whom = "them" if cohort.responders == cohort.rows else "the responders"
    if cohort.table.loc[cohort.responded, cohort.roles.outcome].hasnans:
        whom = "the responders with a baseline score"
    return [f"Of {whom}, {some} {what}."]
