"""How complete is follow-up?"""

from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.completeness import COMPLETENESS_RULE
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
    band = f"{_points(found.share_from)} to {_points(found.share_to)}"
    verdict = f"Of the eligible patients, {band} have {have}."
    figures = [KeyFigure("Complete follow-up", band, "of eligible patients")]
    if found.target is not None:
        verdict += f" That {_VERDICTS[found.met]} the study’s target of {_points(found.target)}."
        figures.append(KeyFigure("Target", _points(found.target)))
    if found.needed_at_most:
        figures.append(
            KeyFigure("Short by", f"{found.needed_at_most:,}", "patients, at most, rounded")
        )
    note = "Every patient who is due is eligible, even with no survey"
    note += ", unless their follow-up ended early." if study.outcome.ends_follow_up else "."
    note += " The share is given as a band, to protect small counts. The command sdglm due gives it"
    can_list = study.windows.post and study.table.id
    note += " exactly, and lists the patients who can still answer." if can_list else " exactly."
    return AnswerSection(_QUESTION, verdict, [KeyFigures(figures), Text(note, "note")])


def _points(share: float) -> str:
    return f"{100 * share:.4g}%"


PRESENTATION = Presentation[Cohort](section=section)
