"""Corrected means beside the responders', by period and by group."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike

from sdglm._answers.means.table import Means
from sdglm._report.blocks import CHART
from sdglm._report.canvas import (
    BLUE,
    FONT,
    GREY,
    LINE_COLOURS,
    LITERAL,
    NotebookFigure,
    tidy,
    wrapped,
)

MOST_CLASSES = len(LINE_COLOURS)
_MOST_PERIOD_TICKS = 5
_APART = 0.08  # of a period, between the classes' intervals
_ROW, _LEFT, _RIGHT, _BELOW, _ABOVE = 0.22, 1.75, 0.2, 0.48, 0.28  # inches
_LABEL_WIDTH = 26  # characters


def draw_periods(axes: Axes, rows: pd.DataFrame, label: str, *, share: bool) -> None:
    """Draw the corrected mean of each period.

    A period that is hidden, or has too few responders, is a break in the line.
    """
    periods = list(rows["level"].unique())
    at = np.arange(len(periods))
    lines = list(rows.groupby("class", sort=False)) if "class" in rows else [("Corrected", rows)]
    for number, (name, line) in enumerate(lines):
        colour, x = LINE_COLOURS[number], at + _APART * (number - (len(lines) - 1) / 2)
        axes.vlines(x, line["conf_low"], line["conf_high"], color=colour, alpha=0.35, linewidth=3)
        axes.plot(x, line["estimate"], "o-", color=colour, ms=4, label=wrapped(str(name), 12, 1))
    if _responders_differ(rows) and len(lines) == 1:
        _draw_responders(axes, at, rows["responders_only"], "o--")
    step = math.ceil(len(periods) / _MOST_PERIOD_TICKS)
    axes.set_xticks(at[::step], [wrapped(each, 10, 1) for each in periods[::step]], **LITERAL)
    axes.set_xlim(-0.5, len(periods) - 0.5)
    tidy(axes, "Period of surgery", wrapped(label, 36, 1))
    _finish(axes, axes.yaxis, share=share)


def groups_figure(rows: pd.DataFrame, names: list[str], label: str, *, share: bool) -> Figure:
    """Return a figure with a line for each row, the first of which is everyone's."""
    width, height = CHART[0], max(CHART[1], _ROW * len(rows) + _BELOW + _ABOVE)
    figure = NotebookFigure((width, height))
    inner = width - _LEFT - _RIGHT, height - _BELOW - _ABOVE
    axes = figure.add_axes((_LEFT / width, _BELOW / height, inner[0] / width, inner[1] / height))
    at = np.arange(len(rows))
    if "class" not in rows:
        axes.axvline(rows["estimate"].iloc[0], color=BLUE, linewidth=0.7, linestyle=":")
    axes.hlines(at, rows["conf_low"], rows["conf_high"], color=BLUE, alpha=0.35, linewidth=3)
    axes.plot(rows["estimate"], at, "o", color=BLUE, ms=4, label="Corrected", zorder=3)
    if _responders_differ(rows):
        _draw_responders(axes, rows["responders_only"], at, "o")
    axes.set_yticks(at, [wrapped(name, _LABEL_WIDTH, 1) for name in names], **LITERAL)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    tidy(axes, wrapped(label, 36, 1))
    _finish(axes, axes.xaxis, share=share)
    return figure


def means_figure(means: Means) -> Figure:
    """Return the figure of the means for `Result.plot`, with nothing hidden."""
    table = means.table
    names = table["level"].where(table["by"] == "", table["by"] + ": " + table["level"])
    if "class" in table:
        names = names + ", " + table["class"]
    share = bool(table["events"].notna().any())
    return groups_figure(table, list(names), "Share" if share else "Mean outcome", share=share)


def _responders_differ(rows: pd.DataFrame) -> bool:
    return bool((rows["responders_only"].notna() & (rows["response_rate"] != 1)).any())


def _draw_responders(axes: Axes, x: ArrayLike, y: ArrayLike, style: str) -> None:
    axes.plot(x, y, style, color=GREY, mfc="white", ms=4, lw=1, label="Responders only")


def _finish(axes: Axes, values: Axis, *, share: bool) -> None:
    values.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if share:
        low, high = values.get_view_interval()
        values.set_major_formatter(PercentFormatter(1, decimals=0 if high - low > 0.05 else 1))
    if len(axes.get_legend_handles_labels()[1]) < 2:
        return
    legend = axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=MOST_CLASSES,
        frameon=False,
        fontsize=FONT - 1,
        borderaxespad=0,
        columnspacing=1,
        handletextpad=0.3,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
