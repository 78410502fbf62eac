"""Risk curves, and average differences down the page."""

import math
from collections.abc import Callable
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdglm._answers.effects.tables import Effects
from sdglm._errors import public_error
from sdglm._format import ENDS
from sdglm._report import canvas
from sdglm._report.canvas import BLUE, GREY, LINE_COLOURS, LITERAL, NotebookFigure, tidy, wrapped
from sdglm._report.terms import level_label

_DASHES = ("-", "--", "-.", ":")  # so that the lines differ in print too
_MOST_BANDS = 3  # more would hide the lines
_PANELS_ACROSS = 3
_ROW, _AXIS = 0.32, 0.8  # inches


def lines_of(points: pd.DataFrame, name_of: Callable[[str], str] = str) -> dict[str, pd.DataFrame]:
    """Return a covariate's lines by label: one for each class, or for each partner's level."""
    points = points.dropna(subset="estimate")
    overall, within = points[points["within"] == ""], points[points["within"] != ""]
    if (overall["outcome_class"] != "").any():
        return {str(name): line for name, line in overall.groupby("outcome_class", sort=False)}
    by_level = {
        f"{name_of(line['within'].iloc[0])}: {level_label(line['within_level'].iloc[0])}": line
        for _, line in within.groupby(["within", "within_level"], sort=False)
    }
    if 0 < len(by_level) <= len(LINE_COLOURS):
        return by_level
    return {"": overall} if len(overall) else {}


def draw_curves(
    lines: dict[str, pd.DataFrame], xlabel: str, ylabel: str, shares: bool, axes: Axes
) -> None:
    """Draw one covariate's curves on these axes."""
    drawn = []
    for line, colour, dashes in zip(lines.values(), cycle(LINE_COLOURS), cycle(_DASHES)):
        drawn += axes.plot(line["value"], line["estimate"], dashes, color=colour, linewidth=1.6)
        if len(lines) <= _MOST_BANDS:
            ends = line["conf_low"], line["conf_high"]
            axes.fill_between(line["value"], *ends, color=colour, alpha=0.15, linewidth=0)
    if shares:
        axes.set_ylim(0, min(axes.get_ylim()[1] * 1.1, 1))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    tidy(axes, wrapped(xlabel, 34, lines=1), wrapped(ylabel, 26, lines=1))
    if any(lines):
        labels = [wrapped(label, 30, lines=1) for label in lines]
        legend = axes.legend(drawn, labels, frameon=False, labelspacing=0.2, fontsize=canvas.FONT)
        for text in legend.get_texts():
            text.set(**LITERAL)


def curves_figure(effects: Effects) -> Figure:
    """Return a figure of the curves of the numeric covariates."""
    found = {str(n): lines_of(rows) for n, rows in effects.curves.groupby("covariate", sort=False)}
    if not found:
        raise public_error("The model has no numeric covariate, so it has no curve to draw.")
    across, down = min(len(found), _PANELS_ACROSS), math.ceil(len(found) / _PANELS_ACROSS)
    figure = NotebookFigure((3.2 * across, 2.6 * down), layout="constrained")
    for place, (name, lines) in enumerate(found.items(), start=1):
        draw_curves(lines, name, "Mean outcome", False, figure.add_subplot(down, across, place))
    return figure


def effects_figure(effects: Effects) -> Figure:
    """Return a figure of the average effects and their intervals."""
    table = effects.average_table()
    if table.empty:
        raise public_error("The model has no covariate, so it has no effect to draw.")
    figure = NotebookFigure((canvas.WIDE, _AXIS + _ROW * len(table)), layout="constrained")
    axes, places = figure.add_subplot(), np.arange(len(table))
    estimate, low, high = table[ENDS].to_numpy(float).T
    colours = np.where((low > 0) | (high < 0), BLUE, GREY).tolist()
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(places, low, high, color=colours, linewidth=1.4)
    axes.scatter(estimate, places, s=25, color=colours, zorder=3)
    labels = [wrapped(label_of(row, row["covariate"]), 50, lines=2) for _, row in table.iterrows()]
    tidy(axes, "Average difference in the mean outcome")
    axes.set_yticks(places, labels, **LITERAL)
    axes.set_ylim(len(table) - 0.5, -0.5)
    return figure


def label_of(row: pd.Series, covariate: str) -> str:
    """Return the label of a row of the average effects."""
    of_class = f"[{row['outcome_class']}] " if row.get("outcome_class") else ""
    return f"{of_class}{covariate}{':' if row['reference'] else ','} {comparison_of(row)}"


def comparison_of(row: pd.Series) -> str:
    """Return in words what a row of the average effects compares."""
    if not row["reference"]:
        return str(row["level"])
    return f"{level_label(row['level'])} vs {level_label(row['reference'])}"
