"""What a chase would buy, for a cohort that has had none."""

from dataclasses import dataclass

from sdglm._answers.plan.request import USUAL_CALLS
from sdglm._answers.plan.table import plan_of
from sdglm._design.sample import known_without_survey
from sdglm._method.stages import Stages

_NEARLY_ALL = 0.9  # with this share answering, a chase can move the result little


@dataclass(frozen=True)
class Outlook:
    """The margin of error to expect of the overall result, or of its least precise class."""

    calls: tuple[int, ...]
    margins: tuple[float, ...]
    reach: float  # the share of calls that is taken to end in an answer


def outlook_of(stages: Stages) -> Outlook | None:
    """Return what the usual numbers of calls would buy, or None if a chase is not worth making."""
    sample = stages.problem.sample
    absent, asked = sample.size - len(sample.y), sample.size - known_without_survey(sample).sum()
    if absent <= (1 - _NEARLY_ALL) * asked:
        return None
    plan = plan_of(stages, chase=USUAL_CALLS)
    # One that reaches too few to be used buys nothing.
    margins = plan.table[~plan.table["assumes_alike"]].groupby("chase")["margin"].max().dropna()
    if margins.empty:
        return None
    return Outlook(tuple(map(int, margins.index)), tuple(map(float, margins)), plan.reach)
