"""How complete is follow-up?"""

from sdglm._cohort.cohort import Cohort
from sdglm._cohort.completeness import Completeness
from sdglm._disclosure.completeness import COMPLETENESS_RULE, ShownCompleteness
from sdglm._format import percent
from sdglm._report.blocks import AnswerSection, KeyFigure, KeyFigures, Text
from sdglm._report.context import ReportContext
from sdglm._report.presentation import Presentation

_QUESTION = "How complete is follow-up?"
_VERDICTS = {True: "meets", False: "is below", None: "is close to"}


def section(context: ReportContext) -> AnswerSection | None:
    study = context.study
    if context.answers is None or context.cohort.eligible is None:
        return None
    if (found := context.answer(COMPLETENESS_RULE)) is None:
        return AnswerSection(_QUESTION, "There are too few patients to show this.")
    paired = study.outcome.pre and study.outcome.acceptable is None
    have = "both a baseline and a follow-up score" if paired else "a follow-up result"
    answered = _response_rate_if_the_same(context)
    if answered is None:
        figure = f"{_points(found.share_from)} to {_points(found.share_to)}"
    else:
        figure = percent(answered) if context.totals.rows.exact else f"about {percent(answered)}"
    verdict = f"Of the eligible patients, {figure} have {have}."
    figures = [KeyFigure("Complete follow-up", figure, "of eligible patients")]
    if found.target is not None:
        stands, short_by = _against_target(context, found, answered)
        verdict += f" That {stands} the study’s target of {_points(found.target)}."
        figures += [KeyFigure("Target", _points(found.target)), *short_by]
    note = "Every patient who is due is eligible, even with no survey"
    note += ", unless their follow-up ended early." if study.outcome.ends_follow_up else "."
    if answered is None:
        note += " The share is given as a band, to protect small counts."
    note += " The command sdglm due gives the share"
    can_list = study.windows.post and study.table.id
    note += " exactly, and lists the patients who can still answer." if can_list else " exactly."
    return AnswerSection(_QUESTION, verdict, [KeyFigures(figures), Text(note, "note")])


def _response_rate_if_the_same(context: ReportContext) -> float | None:
    """Where the cohort is all who are eligible, the page has given this share already."""
    cohort = context.cohort
    same = (cohort.eligible, cohort.matched) == (cohort.could_respond, cohort.responders)
    return context.totals.response_rate if same else None


def _against_target(
    context: ReportContext, found: ShownCompleteness, answered: float | None
) -> tuple[str, list[KeyFigure]]:
    """How the figure as shown stands against the target, and by how many it falls short."""
    assert found.target is not None
    totals, met = context.totals, found.met
    if answered is not None and totals.responders.exact and totals.poor is None:
        exact = Completeness(totals.rows.nominal, totals.responders.nominal, found.target)
        if exact.met:
            return _VERDICTS[True], []
        looks_met = round(answered, 2) >= found.target
        stands = "is just below" if looks_met else _VERDICTS[False]
        return stands, [KeyFigure("Short by", f"{exact.needed:,}", "patients")]
    if answered is not None and met != (round(answered, 2) >= found.target):
        met = None  # rounding took the figure across the target
    if not found.needed_at_most:
        return _VERDICTS[met], []
    most = f"{found.needed_at_most:,}"
    return _VERDICTS[met], [KeyFigure("Short by", most, "patients, at most, rounded")]


def _points(share: float) -> str:
    return f"{100 * share:.4g}%"


PRESENTATION = Presentation[Cohort](section=section)
