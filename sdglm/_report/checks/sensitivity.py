"""How far non-responders would have to differ for a conclusion to change."""

import math
from functools import partial

from sdglm._format import significant
from sdglm._report.blocks import MOST_PANELS, PANEL, Section, Table, chart
from sdglm._report.context import Subject
from sdglm._report.plots import charts


def section(subject: Subject) -> Section | None:
    if not subject.shown or not subject.shows_sensitivity:
        return None
    paths, deltas, pictures = subject.extras.sensitivity.paths, subject.tipping, []
    for term in subject.by_evidence[:MOST_PANELS]:
        path = paths[paths["term"] == term]
        draw = partial(
            charts.draw_sensitivity, path=path, tipping=deltas[term], scale=subject.scale
        )
        pictures.append(chart(subject.shown[term].label, draw, PANEL))
    rows = [
        [
            subject.shown[term].label,
            _conclusion(subject, term),
            tipping_words(subject, deltas[term]),
        ]
        for term in subject.by_evidence
    ]
    head = ["Comparison", "Conclusion", "Changes when non-responders have"]
    return Section(pictures, Table(head, rows, words=(1, 2)), len(rows) > len(pictures))


def _conclusion(subject: Subject, term: str) -> str:
    direction = f"{'higher' if subject.ends(term)[0] > 0 else 'lower'} {subject.scale.quantity}"
    if not subject.has_intervals:
        return f"Points to {direction}"
    return direction.capitalize() if subject.coefficients["clear"][term] else "No clear link"


def shifts_tried(subject: Subject) -> str:
    deltas = subject.extras.sensitivity.paths["delta"]
    return " to ".join(
        significant(subject.scale.shown(end)) for end in (deltas.min(), deltas.max())
    )


def tipping_words(subject: Subject, delta: float) -> str:
    """How non-responders would have to differ from responders who are like them."""
    scale = subject.scale
    if math.isnan(delta):
        return "Not in the range tried"
    if delta == 0:
        return "Borderline already"
    if scale.ratio:
        times = scale.shown(delta)
        return f"{significant(times, min(times, abs(times - 1)))} times the {scale.quantity}"
    return f"An outcome {significant(abs(delta))} {'higher' if delta > 0 else 'lower'}"
