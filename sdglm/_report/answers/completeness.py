"""How complete is follow-up?"""

from sdglm._report.sections import Answer, KeyFigure, KeyFigures, Text
from sdglm._report.subject import Subject

_QUESTION = "How complete is follow-up?"
_VERDICTS = {True: "meets", False: "is below", None: "is close to"}


def section(subject: Subject) -> Answer | None:
    study = subject.study
    if subject.answers is None or subject.cohort.eligible is None:
        return None
    if (found := subject.answers.completeness) is None:
        return Answer(_QUESTION, "There are too few operations to show this.")
    paired = study.outcome.pre and study.outcome.acceptable is None
    have = "a score from both before and after surgery" if paired else "a follow-up result"
    band, target = (
        f"{_points(found.share_from)} to {_points(found.share_to)}",
        _points(found.target),
    )
    figures = [
        KeyFigure("Complete follow-up", band, "of eligible operations"),
        KeyFigure("Target", target),
    ]
    if found.needed_at_most:
        figures.append(
            KeyFigure("Short by", f"{found.needed_at_most:,}", "operations, at most, rounded")
        )
    eligible = "Every operation that is due is eligible, even with no survey"
    eligible += ", unless its follow-up ended early." if study.outcome.ends_follow_up else "."
    note = (
        f"{eligible} The share is given as a band, to protect small counts. The command sdglm due "
        "gives it exactly and by period, and lists the patients who can still answer."
    )
    return Answer(
        _QUESTION,
        f"Of the eligible operations, {band} have {have}. That {_VERDICTS[found.met]} the target "
        f"of {target}.",
        [KeyFigures(figures), Text(note, "note")],
    )


def _points(share: float) -> str:
    return f"{100 * share:.4g}%"
