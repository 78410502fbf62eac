"""How far non-responders would have to differ for a conclusion to change."""

import math
from functools import partial

from sdglm._format import significant
from sdglm._report.blocks import MOST_PANELS, PANEL, CheckSection, Table, chart
from sdglm._report.context import ReportContext
from sdglm._report.plots import charts


def section(context: ReportContext) -> CheckSection | None:
    """Return each term's path and tipping point, or None if the report shows no sensitivity."""
    if not context.shown or not context.shows_sensitivity:
        return None
    paths, deltas, pictures = context.extras.sensitivity.paths, context.tipping, []
    for term in context.by_evidence[:MOST_PANELS]:
        path = paths[paths["term"] == term]
        draw = partial(
            charts.draw_sensitivity, path=path, tipping=deltas[term], scale=context.scale
        )
        pictures.append(chart(context.shown[term].label, draw, PANEL))
    rows = [
        [
            context.shown[term].label,
            _conclusion(context, term),
            tipping_words(context, deltas[term]),
        ]
        for term in context.by_evidence
    ]
    head = ["Comparison", "Conclusion", "Changes when non-responders have"]
    return CheckSection(pictures, Table(head, rows, words=(1, 2)), len(rows) > len(pictures))


def _conclusion(context: ReportContext, term: str) -> str:
    direction = f"{'higher' if context.ends(term)[0] > 0 else 'lower'} {context.scale.quantity}"
    if not context.has_intervals:
        return f"Points to {direction}"
    return direction.capitalize() if context.coefficients["clear"][term] else "No clear link"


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
