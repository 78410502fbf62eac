"""The funnel plot: each provider's result against its precision."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sdglm._arrays import Floats
from sdglm._inference.providers import Providers
from sdglm._inference.providers.funnel import HIGHER, LOWER, MUCH_HIGHER, MUCH_LOWER, Sampling
from sdglm._report.canvas import (
    BLUE,
    FONT,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    WIDE,
    NotebookFigure,
    tidy,
    wrapped,
)

_HEIGHT = 3.3  # inches, for each class
_MARGINS = 0.72, 0.48, 0.15, 0.5  # inches: left, bottom, right and top
_POINTS = 80  # on each curve
_MOST_NAMED = 10  # with more providers, only the furthest outside the limits are named
_NAME_LENGTH = 16
_NAME_ROOM = 0.16, 0.06  # of the axes' width and height: names that are closer would overlap


def coverage_words(coverage: float) -> str:
    return f"{100 * coverage:g}%"


def funnel_figure(
    providers: Providers, width: float = WIDE, label: str = "", *, complement: bool = False
) -> Figure:
    """With `complement`, a share is drawn as that of the patients without the outcome."""
    panels, (left, bottom, right, top) = len(providers.overall), _MARGINS
    figure = NotebookFigure((width, _HEIGHT * panels))
    label = label or ("Adjusted share" if providers.shape == "share" else "Adjusted mean")
    for place, (_, overall) in enumerate(providers.overall.iterrows()):
        start = (panels - 1 - place + bottom / _HEIGHT) / panels
        height = (1 - (bottom + top) / _HEIGHT) / panels
        axes = figure.add_axes((left / width, start, 1 - (left + right) / width, height))
        rows, name = providers.table, label
        if "class" in rows:
            rows, name = rows[rows["class"] == overall["class"]], f"{label}: {overall['class']}"
        rows = rows.dropna(subset=["estimate", "effective_size"])
        tidy(axes, "Effective number of responders", wrapped(name, 38, 2))
        if len(rows):
            _draw_limits(axes, providers, overall, rows, complement=complement)
            _draw_providers(axes, rows, _turned(rows["estimate"].to_numpy(float), complement))
    return figure


def _turned(values: Floats, complement: bool) -> Floats:
    return 1 - values if complement else values


def _draw_limits(
    axes: Axes, providers: Providers, overall: pd.Series, rows: pd.DataFrame, *, complement: bool
) -> None:
    """The limits in force, and the other kind's outer ones, for a provider of usual case mix."""
    sizes = rows["effective_size"].to_numpy(float)
    sizes = np.geomspace(0.7 * sizes.min(), 1.15 * sizes.max(), _POINTS)
    centre, between = np.full(_POINTS, overall["centre"]), overall["between_sd"] ** 2
    (inner, outer), wide = providers.limits, providers.overdispersion
    curves = [
        (inner, wide, f"{coverage_words(inner)} limits", INK, "--"),
        (outer, wide, coverage_words(outer), INK, "-"),
    ]
    if between > 0:
        other = f"{coverage_words(outer)} {'without' if wide else 'with'} overdispersion"
        curves.append((outer, not wide, other, GREY, ":"))
    for coverage, widened, name, colour, style in curves:
        variance = overall["unit_variance"] / sizes + (between if widened else 0)
        sampling = Sampling(providers.shape, centre, variance, overall.get("degrees", np.inf))
        ends = _turned(np.column_stack(sampling.limits(coverage)), complement)
        axes.plot(sizes, ends, color=colour, linestyle=style, linewidth=0.9)[0].set_label(name)
    axes.plot(sizes, _turned(centre, complement), color=GREY, linewidth=0.9, label="All providers")
    axes.set_xlim(0, sizes[-1])
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if providers.shape == "share":
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4 if axes.figure.bbox.width >= WIDE * axes.figure.dpi else 2,
        frameon=False,
        fontsize=FONT - 0.5,
        borderaxespad=0,
    )


def _draw_providers(axes: Axes, rows: pd.DataFrame, heights: Floats) -> None:
    sizes = rows["effective_size"].to_numpy(float)
    far = rows["verdict"].isin([MUCH_LOWER, MUCH_HIGHER]).to_numpy()
    near = rows["verdict"].isin([LOWER, HIGHER]).to_numpy()
    few = len(rows) <= _MOST_NAMED
    for chosen, edge, fill in (
        (~far & ~near, BLUE, BLUE),
        (near, ORANGE, "white"),
        (far, ORANGE, ORANGE),
    ):
        axes.plot(
            sizes[chosen], heights[chosen], "o", color=edge, mfc=fill, markersize=6 if few else 3.8
        )
    (_, right), (low, high) = axes.get_xlim(), axes.get_ylim()
    places = np.column_stack([sizes / right, heights / (high - low)]) / _NAME_ROOM
    named: list[int] = []
    for row in np.lexsort((-np.abs(heights - np.median(heights)), ~far)):
        crowded = (np.abs(places[named] - places[row]).max(axis=1) < 1).any()
        if (few or far[row]) and not crowded and len(named) < _MOST_NAMED:
            named.append(row)
            side = -1 if sizes[row] > (1 - _NAME_ROOM[0]) * right else 1
            axes.annotate(
                wrapped(str(rows["provider"].iloc[row]), _NAME_LENGTH, 1),
                (sizes[row], heights[row]),
                (5 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                color=INK,
                **LITERAL,
            )
