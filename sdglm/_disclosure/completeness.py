"""The share of operations with matched surveys, as a band.

Its two counts are close to the attrition's, so their differences could give away a few patients.
"""

from fractions import Fraction

from pydantic import BaseModel, ConfigDict

from sdglm._cohort.cohort import Cohort
from sdglm._cohort.completeness import Completeness
from sdglm._disclosure.counts import public_count
from sdglm._disclosure.kinds import COUNT, PUBLIC
from sdglm._disclosure.rule import DisclosureRule
from sdglm._study import Study

_WIDTHS = tuple(Fraction(points, 100) for points in (1, 2, 5, 10, 25))


class ShownCompleteness(BaseModel):
    model_config = ConfigDict(frozen=True)

    share_from: float  # the share is at least this, and below `share_to` unless that is 1
    share_to: float
    target: float | None = None  # only one that the study sets
    met: bool | None = None  # None too if the target lies within the band
    needed_at_most: int | None = None  # rounded, and from the band's lower end

    def metrics(self) -> dict[str, float]:
        target = {} if self.target is None else {"completeness_target": self.target}
        return {"completeness": self.share_from, **target}


def shown_completeness(study: Study, cohort: Cohort) -> ShownCompleteness | None:
    found = Completeness.of(cohort, study.completeness.target_or_default)
    shown = in_a_band(found, study.report.min_cell) if found else None
    if shown and study.completeness.target is None:
        return ShownCompleteness(share_from=shown.share_from, share_to=shown.share_to)
    return shown


def in_a_band(found: Completeness, min_cell: int) -> ShownCompleteness | None:
    """None if the operations are too few for any band to span `min_cell` of them."""
    width = next((each for each in _WIDTHS if each * found.eligible >= min_cell), None)
    if width is None:
        return None
    # The target is an edge, so that whether it is met narrows no band. Nor is an end band narrow.
    target, share = Fraction(str(found.target)), Fraction(found.matched, found.eligible)
    edges = [target % width + width * number for number in range(int(1 / width))]
    edges = [edge for edge in edges if width <= edge <= 1 - width]
    low = max((edge for edge in edges if edge <= share), default=Fraction(0))
    high = min((edge for edge in edges if edge > share), default=Fraction(1))
    met = low >= target if low >= target or (high <= target and high < 1) else None
    needed = public_count(float((target - low) * found.eligible), min_cell).value
    return ShownCompleteness(
        share_from=float(low),
        share_to=float(high),
        target=found.target,
        met=met,
        needed_at_most=needed if met is False else None,
    )


COMPLETENESS_RULE = DisclosureRule[Cohort, ShownCompleteness](
    show=lambda cohort, run: shown_completeness(run.study, cohort),
    as_json=lambda shown: {"completeness": shown.model_dump(mode="json")},
    kinds={"share_from": PUBLIC, "share_to": PUBLIC, "target": PUBLIC, "needed_at_most": COUNT},
    metrics=ShownCompleteness.metrics,
)
