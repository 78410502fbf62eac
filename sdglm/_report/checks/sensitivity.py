"""How far non-responders would have to differ for a conclusion to change."""

import math
from functools import partial

from sdglm._format import significant
from sdglm._report.blocks import MOST_PANELS, PANEL, CheckSection, Table, chart
from sdglm._report.context import ReportContext
from sdglm._report.findings import Finding, findings_by_term
from sdglm._report.plots import charts


def section(context: ReportContext) -> CheckSection | None:
    """Return each term's path and tipping point, or None if the report shows no sensitivity."""
    if not context.shown or not context.shows_sensitivity:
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
        ]
        for term in terms
    ]
    head = ["Comparison", "Conclusion", "Changes when non-responders have"]
    return CheckSection(pictures, Table(head, rows, words=(1, 2)), len(rows) > len(pictures))


def _conclusion(context: ReportContext, term: str, finding: Finding | None) -> str:
    higher = context.comparisons.ends(term)[0] > 0
    direction = f"{'higher' if higher else 'lower'} {context.scale.quantity}"
    if not context.has_intervals:
        return f"Points to {direction}"
    if finding is None:
        return "No clear difference"
    return direction.capitalize() + ("" if finding.clear else ", but could be chance")


def shifts_tried(context: ReportContext) -> str:
    """Write the range of the shifts, on the scale that the report shows."""
    deltas = context.extras.sensitivity.paths["delta"]
    return " to ".join(
        significant(context.scale.shown(end)) for end in (deltas.min(), deltas.max())
    )


def tipping_words(context: ReportContext, delta: float) -> str:
    """How non-responders would have to differ from responders who are like them."""
    scale = context.scale
    if math.isnan(delta):
        return "Not in the range tried"
    if delta == 0:
        return "Borderline already"
    if scale.ratio:
        times = scale.shown(delta)
        return f"{significant(times, min(times, abs(times - 1)))} times the {scale.quantity}"
    return f"An outcome {significant(abs(delta))} {'higher' if delta > 0 else 'lower'}"
