"""How far non-responders would have to differ for a conclusion to change."""

import math
from dataclasses import dataclass
from functools import partial

from sdglm._format import NONE, significant
from sdglm._report.blocks import MOST_PANELS, PANEL, CheckSection, Table, chart
from sdglm._report.checks import late_responders
from sdglm._report.context import ReportContext
from sdglm._report.findings import Finding, findings_by_term
from sdglm._report.plots import charts
from sdglm._report.shifts import (
    modest_of,
    modest_words,
    nearest_in_one_level,
    shift_words,
    shows_shifts,
    who_is_shifted,
)
from sdglm._report.terms import level_label


@dataclass(frozen=True)
class ShiftsTried:
    """This holds the words with which the check says whom it shifts, and how far."""

    span: str
    modest: str
    chased: bool
    all_reached: bool
    late_responders: str


def section(context: ReportContext) -> CheckSection | None:
    """Return each term's path and tipping point, or None if the report shows no sensitivity."""
    if not context.shown or not shows_shifts(context):
        return None
    comparisons, findings, pictures = context.comparisons, findings_by_term(context), []
    paths, deltas, shown = comparisons.paths, comparisons.tipping, comparisons.shown
    terms = list(dict.fromkeys([*findings, *comparisons.by_evidence]))
    for term in terms[:MOST_PANELS]:
        path = paths[paths["term"] == term]
        draw = partial(
            charts.draw_sensitivity, path=path, tipping=deltas[term], scale=context.scale
        )
        pictures.append(chart(shown[term].label, draw, PANEL))
    rows = [
        [
            shown[term].label,
            _conclusion(context, term, findings.get(term)),
            tipping_words(context, deltas[term]),
            _in_one_level(context, term),
        ]
        for term in terms
    ]
    changes = f"Changes when {who_is_shifted(context)} have"
    head = ["Comparison", "Conclusion", changes, "Or when, in one group alone, they have"]
    return CheckSection(pictures, Table(head, rows, words=(1, 2, 3)), len(rows) > len(pictures))


def _in_one_level(context: ReportContext, term: str) -> str:
    if not context.comparisons.table["apart"][term]:
        return NONE
    if (nearest := nearest_in_one_level(context, term)) is None:
        return "Not tried"
    level, delta = nearest
    if math.isnan(delta):
        return "More than a modest shift"
    return f"{tipping_words(context, delta)} ({level_label(level)})"


def _conclusion(context: ReportContext, term: str, finding: Finding | None) -> str:
    higher = context.comparisons.ends(term)[0] > 0
    direction = f"{'higher' if higher else 'lower'} {context.scale.quantity}"
    if not context.has_intervals:
        return f"Points to {direction}"
    if finding is None:
        return "No clear difference"
    return direction.capitalize() + ("" if finding.clear else ", but could be chance")


def shifts_tried(context: ReportContext) -> ShiftsTried:
    """Return the words about the shifts, on the scale that the report shows."""
    deltas = context.extras.sensitivity.paths["delta"]
    ends = (significant(context.scale.shown(end)) for end in (deltas.min(), deltas.max()))
    return ShiftsTried(
        span=" to ".join(ends),
        modest=modest_words(context),
        chased=context.chased,
        all_reached=modest_of(context).not_reached == 0,
        late_responders=late_responders.hint(context),
    )


def tipping_words(context: ReportContext, delta: float) -> str:
    """How non-responders would have to differ from responders who are like them."""
    if math.isnan(delta):
        return "Not in the range tried"
    if delta == 0:
        return "Borderline already"
    words = shift_words(context, delta)
    return words[0].upper() + words[1:]
