"""The report's plots that need only the fit, for a result in Python.

Unlike the report, they show every coefficient, however few responders it rests on.
"""

import math
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdglm._disclosure import bins
from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._format import Scale
from sdglm._inference.result import Fitted
from sdglm._report.canvas import LITERAL, NotebookFigure, wrapped
from sdglm._report.plots import charts
from sdglm._report.plots.forest import comparison, forest
from sdglm._report.terms import Naming, Row, rows_of

_COLUMNS = 3
_CHART, _PANEL = (4.2, 3.2), (3.0, 2.4)  # inches


def _forest(result: Fitted, naming: Naming) -> Figure:
    return forest(_rows(result, naming), result.table(), Scale(result.family))


def _comparison(result: Fitted, naming: Naming) -> Figure:
    return comparison(_rows(result, naming), result.compare(), Scale(result.family), result.method)


def _link(result: Fitted, _: Naming) -> Figure:
    directions = bins.directions(_weighted(result).diagnostics)
    family = FAMILIES[result.family]
    figure, panels = _grid(len(directions), *_CHART)
    for axes, (name, fine) in zip(panels, directions.items(), strict=True):
        link = bins.link_bins(fine, bins.SMALLEST, shares=family.counts_patients)
        charts.draw_link(axes, link, family, name)
    return figure


def _overlap(result: Fitted, _: Naming) -> Figure:
    found = _weighted(result).diagnostics
    directions = bins.directions(found)
    smallest = min(bins.SMALLEST, found.responders, found.patients - found.responders)
    figure, panels = _grid(len(directions), *_CHART)
    for axes, (name, fine) in zip(panels, directions.items(), strict=True):
        charts.draw_overlap(axes, bins.overlap_bins(fine, smallest), name)
    return figure


def _weights(result: Fitted, _: Naming) -> Figure:
    figure, (axes,) = _grid(1, *_CHART)
    charts.draw_weights(axes, bins.weight_bins(_weighted(result).diagnostics, 1))
    return figure


def _sensitivity(result: Fitted, naming: Naming) -> Figure:
    rows, found = [row for row in _rows(result, naming) if row.term], result.sensitivity()
    tipping = found.tipping.set_index("term")["delta"]
    figure, panels = _grid(len(rows), *_PANEL)
    for axes, row in zip(panels, rows, strict=True):
        path = found.paths[found.paths["term"] == row.term]
        charts.draw_sensitivity(axes, path, tipping[str(row.term)], Scale(result.family))
        axes.set_title(wrapped(row.label, 32), **LITERAL)
    return figure


def _rows(result: Fitted, naming: Naming) -> list[Row]:
    """A model with nothing but intercepts has those to show."""
    return rows_of(result, naming) or [Row("number", term, term) for term in result.params.index]


def _weighted(result: Fitted) -> Fitted:
    if result.diagnostics.overlap.empty:
        raise public_error(
            "This result is an ordinary GLM (nothing is missing, the method is complete-case, or "
            "there is no covariate), so it has no link, overlap or weights. "
            "Plot 'forest', 'comparison' or 'sensitivity'."
        )
    return result


def _grid(panels: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns, rows = min(panels, _COLUMNS), math.ceil(panels / _COLUMNS)
    figure = NotebookFigure((width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]


KINDS: dict[str, Callable[[Fitted, Naming], Figure]] = {
    "forest": _forest,
    "comparison": _comparison,
    "link": _link,
    "overlap": _overlap,
    "weights": _weights,
    "sensitivity": _sensitivity,
}
