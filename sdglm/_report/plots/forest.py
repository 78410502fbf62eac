"""Coefficients down the page: one method's with their numbers, or every method's side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdglm._format import ENDS, Scale
from sdglm._method.methods import METHODS
from sdglm._report import canvas
from sdglm._report.canvas import FAINT, GREY, INK, LITERAL, NARROW, WIDE, wrapped
from sdglm._report.terms import Row

# By a method's place in the registry. There is a marker more, so that a seventh differs too.
_COLOURS = (canvas.BLUE, canvas.GREEN, canvas.PINK, canvas.SKY, canvas.YELLOW, canvas.ORANGE)
_MARKERS = "osDPXv^"
_STYLES = dict(zip(METHODS, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
WITHHELD = "too few responders to show"
MOST_COMPARED = 24  # terms that are drawn side by side

_LINE, _PAD, _PER_METHOD, _AXIS = 0.155, 0.06, 0.085, 0.62  # inches
_LETTERS_PER_INCH = 13
_MOST_LINES_ALONE = 2.5  # of a label that has no heading above it
_WIDEST_RATIO = np.log(50)  # beyond it an interval is cut, or it would flatten the others


class _Series(NamedTuple):
    label: str
    table: pd.DataFrame  # by term: the estimate and the ends of its interval
    colour: str
    marker: str


@dataclass(frozen=True)
class _Sheet:
    """A figure whose vertical axis is in inches from the top, with the rows' labels in place."""

    figure: Figure
    axes: Axes
    places: list[tuple[Row, float]]

    def write(self, x: float, y: float, text: str, color: str = INK, **style: str) -> None:
        """`x` is a share of the figure's width."""
        box = self.axes.get_position()
        self.axes.text(
            (x - box.x0) / box.width,
            y,
            text,
            transform=self.axes.get_yaxis_transform(),
            color=color,
            va="center",
            **LITERAL,
            **style,  # type: ignore[arg-type]
        )


def forest(
    rows: Sequence[Row],
    table: pd.DataFrame,
    scale: Scale,
    width: float = WIDE,
    *,
    findings: Mapping[str, bool] | None = None,
) -> Figure:
    """Return a forest plot of the rows, with their reference levels.

    `findings` says, for each term that shows one, whether it is clear. Without it, any interval
    that leaves out no effect is stressed.
    """
    wide, values = width > NARROW, table.set_index("term")[ENDS]
    shown = values.loc[[row.term for row in rows if row.term and not row.withheld]]
    edges, top = ((0.38, 0.76), 0.3) if wide else ((0.5, 0.87), 0.05)
    sheet = _sheet(rows, shown, scale, width, edges, top, row_height=0)
    if wide:
        heading = scale.column_heading(with_intervals=bool(shown["conf_low"].notna().any()))
        sheet.write(0.99, -0.15, heading, ha="right", weight="bold")
    for row, y in sheet.places:
        if row.term is None:
            sheet.axes.plot(0, y, "s", color=GREY, markerfacecolor="white", markersize=4.5)
            if wide:
                sheet.write(0.99, y, "reference", GREY, ha="right")
        elif row.withheld:
            sheet.write(0.99, y, WITHHELD, GREY, ha="right", style="italic")
        else:
            estimate, low, high = values.loc[row.term].to_numpy()
            clear = low > 0 or high < 0 if findings is None else findings.get(row.term, False)
            colour = (
                canvas.BLUE if clear else canvas.ORANGE if row.term in (findings or ()) else GREY
            )
            _mark(sheet.axes, np.array([[estimate, low, high]]), [y], colour)
            ends = estimate, low, high
            text = scale.interval(*ends) if wide else scale.texts(*ends)[0]
            sheet.write(0.99, y, text, ha="right", weight="bold" if clear else "normal")
    return sheet.figure


def comparison(
    rows: Sequence[Row], table: pd.DataFrame, scale: Scale, own: str, width: float = WIDE
) -> Figure:
    """Return a forest plot with a mark for each method. The method `own` comes first."""
    series = []
    for method in sorted((m for m in METHODS if m in set(table["method"])), key=lambda m: m != own):
        label = METHODS[method].label
        if method == own:
            how = "pooled, " if "pooled" in table else "with the chase, " * ("chased" in table)
            label += f" ({how}reported)"
        values = table[table["method"] == method].set_index("term")[ENDS]
        series.append(_Series(label, values, *_STYLES[method]))
    return _side_by_side(rows, series, scale, width)


def paired(
    rows: Sequence[Row], both: Mapping[str, pd.DataFrame], scale: Scale, width: float = WIDE
) -> Figure:
    """Return a forest plot of two sets of estimates, of which the first stands out.

    `both` holds the estimates and ends, by their labels and then by term.
    """
    first, second = both.items()
    series = [_Series(*first, canvas.BLUE, "o"), _Series(*second, GREY, "s")]
    return _side_by_side(rows, series, scale, width)


def _side_by_side(
    rows: Sequence[Row], series: Sequence[_Series], scale: Scale, width: float
) -> Figure:
    rows = [row for row in rows if row.term and not row.withheld]
    terms, wide = [row.term for row in rows], width > NARROW
    values = [each.table.loc[terms].to_numpy() for each in series]
    shown = pd.DataFrame(np.vstack(values))
    edges, top = ((0.32, 0.98), 0.5) if wide else ((0.42, 0.96), 0.7)
    sheet = _sheet(rows, shown, scale, width, edges, top, _PER_METHOD * len(series), versus=True)
    for k, each in enumerate(series):
        places = [y + (k - (len(series) - 1) / 2) * _PER_METHOD for _, y in sheet.places]
        _mark(sheet.axes, values[k], places, each.colour, each.marker, each.label)
    sheet.figure.legend(
        loc="upper center", ncols=3 if wide else 2, frameon=False, fontsize=canvas.FONT
    )
    return sheet.figure


def _sheet(
    rows: Sequence[Row],
    shown: pd.DataFrame,
    scale: Scale,
    width: float,
    edges: tuple[float, float],
    top: float,
    row_height: float,
    *,
    versus: bool = False,
) -> _Sheet:
    letters = int((edges[0] * width - 0.15) * _LETTERS_PER_INCH)
    places, labels, bands, y = [], [], [], 0.0
    for _, members in groupby(rows, key=lambda row: row.heading):
        start = y
        for text, row, heading in _lines(list(members), letters, versus):
            label = wrapped(text, letters if heading else letters - 2)  # a level is indented
            height = _PAD + max(_LINE * (label.count("\n") + 1), row_height if row else 0)
            labels.append((y + height / 2, label, heading))
            places += [(row, y + height / 2)] if row else []
            y += height
        bands.append((start, y))
    y = max(y, _LINE)
    total = top + y + _AXIS
    figure = canvas.NotebookFigure((width, total))
    axes = figure.add_axes((edges[0], _AXIS / total, edges[1] - edges[0], y / total))
    sheet = _Sheet(figure, axes, places)
    for middle, label, heading in labels:
        indent = 0.05 if heading else 0.2
        sheet.write(indent / width, middle, label)
    across = np.array([-edges[0], 1 - edges[0]]) / (edges[1] - edges[0])
    for start, end in bands[::2]:
        axes.axhspan(start, end, *across, color=FAINT, linewidth=0, clip_on=False, zorder=0)
    _frame(axes, shown, scale, y, most_ticks=5 if width > NARROW else 3)
    return sheet


def _lines(rows: list[Row], letters: int, versus: bool) -> list[tuple[str, Row | None, bool]]:
    """One covariate's lines: the text, the row drawn beside it, and whether it is a heading."""
    compared = [row for row in rows if row.term]
    if len(compared) == 1:
        (row,) = compared
        # A long label would lose its middle, and with it the level.
        if row.kind == "number" or len(row.label) <= _MOST_LINES_ALONE * letters:
            return [(row.label, row, True)]
    return [
        (rows[0].heading, None, True),
        *(
            (
                f"{row.level} vs {row.reference}" if versus and row.reference else row.level,
                row,
                False,
            )
            for row in rows
        ),
    ]


def _frame(axes: Axes, shown: pd.DataFrame, scale: Scale, height: float, most_ticks: int) -> None:
    values = np.append(shown.to_numpy(dtype=float), 0)
    low, high = np.nanmin(values), np.nanmax(values)
    if scale.ratio:
        low, high = max(low, -_WIDEST_RATIO), min(high, _WIDEST_RATIO)
    margin = 0.06 * (high - low) or 1
    low, high = low - margin, high + margin
    axes.set(xlim=(low, high), ylim=(height, 0), yticks=[], facecolor="none")
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=1)
    canvas.effect_ticks(axes.xaxis, scale, low, high, most_ticks)
    canvas.tidy(axes, f"{scale.name}\n(further right: higher {scale.quantity})")
    axes.spines["left"].set_visible(False)


def _mark(
    axes: Axes,
    values: np.ndarray,
    places: list[float],
    colour: str,
    marker: str = "o",
    label: str = "",
) -> None:
    """Estimates with their intervals. An arrow stands for whatever runs off the axis."""
    (low, high), y = axes.get_xlim(), np.array(places)
    axes.hlines(y, *np.clip(values[:, 1:], low, high).T, color=colour, linewidth=1.4)
    axes.plot(values[:, 0], y, marker, color=colour, markersize=5, label=label)
    for edge, arrow, beyond in ((low, "<", values < low), (high, ">", values > high)):
        if (cut := beyond.any(axis=1)).any():
            axes.plot([edge] * cut.sum(), y[cut], arrow, color=colour, markersize=4, clip_on=False)
