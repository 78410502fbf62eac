"""The report's plots for a result in Python."""

import math
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdglm._errors import plain_error
from sdglm._inference.result import Result
from sdglm._report import bins, charts
from sdglm._report.canvas import LITERAL, NotebookFigure, wrapped
from sdglm._report.forest import comparison, forest
from sdglm._report.numbers import Scale
from sdglm._report.terms import Naming, Row, rows_of

_COLUMNS = 3


def plot_result(result: Result, kind: str = "forest") -> Figure:
    """Unlike the report, this shows every coefficient, however few responders it rests on."""
    if kind not in _KINDS:
        raise plain_error(f"There is no plot {kind!r}. Choose one of {', '.join(_KINDS)}.")
    return _KINDS[kind](result)


def _forest(result: Result) -> Figure:
    return forest(_rows(result), result.table(), Scale(result.family))


def _comparison(result: Result) -> Figure:
    return comparison(_rows(result), result.compare(), Scale(result.family), result.method)


def _link(result: Result) -> Figure:
    directions = bins.directions(_weighted(result).diagnostics)
    figure, panels = _grid(len(directions), 4.2, 3.2)
    for axes, (name, fine) in zip(panels, directions.items(), strict=True):
        link = bins.link_bins(fine, result.family, bins.SMALLEST)
        charts.draw_link(axes, link, result.family, name)
    return figure


def _overlap(result: Result) -> Figure:
    found = _weighted(result).diagnostics
    directions = bins.directions(found)
    smallest = min(bins.SMALLEST, found.responders, found.patients - found.responders)
    figure, panels = _grid(len(directions), 4.2, 3.2)
    for axes, (name, fine) in zip(panels, directions.items(), strict=True):
        charts.draw_overlap(axes, bins.overlap_bins(fine, smallest), name)
    return figure


def _weights(result: Result) -> Figure:
    figure, (axes,) = _grid(1, 4.2, 3.2)
    charts.draw_weights(axes, bins.weight_bins(_weighted(result).diagnostics, 1))
    return figure


def _sensitivity(result: Result) -> Figure:
    rows, found = [row for row in _rows(result) if row.term], result.sensitivity()
    tipping = found.tipping.set_index("term")["delta"]
    figure, panels = _grid(len(rows), 3.0, 2.4)
    for axes, row in zip(panels, rows, strict=True):
        path = found.paths[found.paths["term"] == row.term]
        charts.draw_sensitivity(axes, path, tipping[str(row.term)], Scale(result.family))
        axes.set_title(wrapped(row.label, 32), **LITERAL)
    return figure


def _rows(result: Result) -> list[Row]:
    """A model with nothing but intercepts has those to show."""
    return rows_of(result, Naming()) or [Row("number", term, term) for term in result.params.index]


def _weighted(result: Result) -> Result:
    if result.diagnostics.overlap.empty:
        raise plain_error(
            "This result is an ordinary GLM (nothing is missing, the method is complete-case, or "
            "there is no covariate), so it has no link, overlap or weights. "
            "Plot 'forest', 'comparison' or 'sensitivity'."
        )
    return result


def _grid(panels: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    columns, rows = min(panels, _COLUMNS), math.ceil(panels / _COLUMNS)
    figure = NotebookFigure((width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(panels)]


_KINDS: dict[str, Callable[[Result], Figure]] = {
    "forest": _forest,
    "comparison": _comparison,
    "link": _link,
    "overlap": _overlap,
    "weights": _weights,
    "sensitivity": _sensitivity,
}
