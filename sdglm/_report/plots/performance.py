"""The calibration curve and the decision curve of the whole cohort, with a line for each class."""

from collections.abc import Callable, Iterator
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdglm._answers.performance.tables import Performance
from sdglm._report.blocks import CHART
from sdglm._report.canvas import (
    FONT,
    GREY,
    LINE_COLOURS,
    NotebookFigure,
    tidy,
    wrapped,
)

_LEAST_HEIGHT = 0.01  # of the axis of net benefit, when the model gains nothing


def draw_calibration(table: pd.DataFrame, axes: Axes) -> None:
    """Draw the observed outcomes against the predicted ones."""
    for rows, colour, label in _classes(table):
        axes.vlines(rows["predicted"], rows["conf_low"], rows["conf_high"], colour, linewidth=1)
        axes.plot(rows["predicted"], rows["estimate"], "o-", color=colour, ms=4, lw=1, label=label)
    centre = float(table["predicted"][table["by"] == ""].mean())
    axes.axline((centre, centre), slope=1, color=GREY, ls="--", lw=1, label="Ideal")
    _finish(axes, "Predicted", "Observed")


def draw_net_benefit(table: pd.DataFrame, axes: Axes) -> None:
    """Draw the net benefit at each threshold of risk."""
    has_classes = table["class"].nunique() > 1
    for rows, colour, label in _classes(table):
        risk = rows["threshold"]
        axes.fill_between(risk, rows["conf_low"], rows["conf_high"], color=colour, alpha=0.15, lw=0)
        axes.plot(risk, rows["estimate"], color=colour, label=label)
        axes.plot(risk, rows["treat_all"], "--", color=colour if has_classes else GREY, lw=1)
    axes.plot([], [], "--", color=GREY, lw=1, label="Act for all")
    axes.axhline(0, color=GREY, lw=1, label="Act for none")
    top = max(_LEAST_HEIGHT, float(table["estimate"][table["by"] == ""].max()))
    axes.set_ylim(-0.2 * top, 1.15 * top)
    # In hundredths at the finest, since the margin has no room for −0.025.
    axes.yaxis.set_major_locator(MaxNLocator(min(5, max(int(top / 0.01), 1)), steps=[1, 2, 5, 10]))
    _finish(axes, "Risk at which one would act", "Net benefit")


def calibration_figure(performance: Performance) -> Figure:
    """Return the calibration figure for `Result.plot`, with nothing hidden."""
    return _figure(draw_calibration, performance.required("calibration"))


def net_benefit_figure(performance: Performance) -> Figure:
    """Return the figure of net benefit for `Result.plot`, with nothing hidden."""
    return _figure(draw_net_benefit, performance.required("net_benefit"))


def _figure(draw: Callable[[pd.DataFrame, Axes], None], table: pd.DataFrame) -> Figure:
    figure = NotebookFigure(CHART, layout="constrained")
    draw(table, figure.add_subplot())
    return figure


def _classes(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, str, str]]:
    colours = cycle(LINE_COLOURS)
    for name, rows in table[table["by"] == ""].groupby("class", sort=False):
        yield rows, next(colours), wrapped(f"Class {name!s}", 20, 1) if name else "Model"


def _finish(axes: Axes, xlabel: str, ylabel: str) -> None:
    tidy(axes, xlabel, ylabel)
    for text in axes.legend(frameon=False, fontsize=FONT - 1).get_texts():
        text.set_parse_math(False)
