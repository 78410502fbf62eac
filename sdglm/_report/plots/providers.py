"""The funnel plot: each provider's result against its precision."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import Bbox

from sdglm._answers.providers.comparison import Providers
from sdglm._answers.providers.funnel import (
    HIGHER,
    LOWER,
    MUCH_HIGHER,
    MUCH_LOWER,
    VERDICTS,
    Sampling,
)
from sdglm._arrays import Floats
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
_CLEARANCE = 0.2  # between a dot and a limit, as a share of the gap between the two limits
_LEAST_GAP = 1e-6  # where both limits of a share have reached 0 or 1
_NAME_LENGTH = 16
_BEHIND_A_NAME = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
_DOT, _LETTER_WIDTH = 5, 0.65 * FONT  # points


def percent_words(share: float) -> str:
    """Return the coverage of a pair of limits as a percentage."""
    return f"{100 * share:g}%"


def funnel_figure(
    providers: Providers, width: float = WIDE, label: str = "", *, complement: bool = False
) -> Figure:
    """Return the funnel plot of the providers.

    With `complement`, a share is drawn as that of the patients without the outcome.
    """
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
        tidy(axes, "Precision (effective size)", wrapped(name, 38, 2))
        if len(rows):
            _draw_limits(axes, providers, overall, rows, complement=complement)
            heights = _beside_their_verdicts(providers, overall, rows)
            _draw_providers(axes, rows, _turned(heights, complement))
    return figure


def _turned(values: Floats, complement: bool) -> Floats:
    return 1 - values if complement else values


def _usual_limits(
    providers: Providers, overall: pd.Series, sizes: Floats, coverage: float, *, widened: bool
) -> tuple[Floats, Floats]:
    """The lower and upper limit at each size, for a provider of usual case mix."""
    variance = overall["unit_variance"] / sizes + (overall["between_sd"] ** 2 if widened else 0)
    centre, degrees = np.full(len(sizes), overall["centre"]), overall.get("degrees", np.inf)
    return Sampling(providers.shape, centre, variance, degrees).limits(coverage)


def _beside_their_verdicts(providers: Providers, overall: pd.Series, rows: pd.DataFrame) -> Floats:
    """Each estimate, moved if need be to the side of the curves that its verdict names.

    A verdict rests on exact figures and the provider's own limits, while the plot has rounded
    figures and the usual limits. The move reads only what is shown, so it gives nothing away.
    """
    sizes, estimates = rows["effective_size"].to_numpy(float), rows["estimate"].to_numpy(float)
    inner, outer = (
        _usual_limits(providers, overall, sizes, coverage, widened=providers.overdispersion)
        for coverage in providers.limits
    )
    beyond = np.full(len(rows), np.inf)
    edges = np.array([-beyond, outer[0], inner[0], inner[1], outer[1], beyond])
    room = _CLEARANCE * np.minimum(inner[0] - outer[0], outer[1] - inner[1]).clip(min=_LEAST_GAP)
    heights = estimates.copy()
    for zone, verdict in enumerate(VERDICTS):
        own = (rows["verdict"] == verdict).to_numpy() & np.isfinite(room)
        heights[own] = np.clip(estimates, edges[zone] + room, edges[zone + 1] - room)[own]
    return heights


def _draw_limits(
    axes: Axes, providers: Providers, overall: pd.Series, rows: pd.DataFrame, *, complement: bool
) -> None:
    """The limits in force, and the other kind's outer ones, for a provider of usual case mix."""
    sizes = rows["effective_size"].to_numpy(float)
    sizes = np.geomspace(0.6 * sizes.min(), 1.15 * sizes.max(), _POINTS)
    centre, between = np.full(_POINTS, overall["centre"]), overall["between_sd"] ** 2
    (inner, outer), wide = providers.limits, providers.overdispersion
    curves = [
        (inner, wide, f"{percent_words(inner)} limits", INK, "--"),
        (outer, wide, percent_words(outer), INK, "-"),
    ]
    if between > 0:
        other = f"{percent_words(outer)} {'without' if wide else 'with'} overdispersion"
        curves.append((outer, not wide, other, GREY, ":"))
    for coverage, widened, name, colour, style in curves:
        limits = _usual_limits(providers, overall, sizes, coverage, widened=widened)
        ends = _turned(np.column_stack(limits), complement)
        axes.plot(sizes, ends, color=colour, linestyle=style, linewidth=0.9)[0].set_label(name)
    axes.plot(sizes, _turned(centre, complement), color=GREY, linewidth=0.9, label="All providers")
    axes.set_xlim(0, sizes[-1])
    if len(rows) > _MOST_NAMED:  # most of many providers are small, and would crowd together
        axes.set_xscale("function", functions=(lambda size: np.sqrt(np.abs(size)), np.square))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.set_xlim(sizes[0], sizes[-1])
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    if providers.shape == "share":
        axes.yaxis.set_major_formatter(lambda share, _: percent_words(round(share, 6)))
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
    for which, edge, fill in (
        (~far & ~near, BLUE, BLUE),
        (near, ORANGE, "white"),
        (far, ORANGE, ORANGE),
    ):
        axes.plot(
            sizes[which], heights[which], "o", color=edge, mfc=fill, markersize=6 if few else 3.8
        )
    order = np.lexsort((-np.abs(heights - np.median(heights)), ~far))
    chosen = order if few else order[: min(far.sum(), _MOST_NAMED)]
    _name(axes, list(rows["provider"].iloc[chosen]), np.column_stack([sizes, heights])[chosen])


def _name(axes: Axes, names: list[str], places: Floats) -> None:
    """Each name goes beside its dot, on a side where it covers no other; or else nowhere."""
    axes.autoscale_view()
    in_points = 72 / axes.figure.dpi
    dots, (left, right) = axes.transData.transform(places) * in_points, axes.bbox.intervalx
    taken = [Bbox.from_bounds(x - _DOT / 2, y - _DOT / 2, _DOT, _DOT) for x, y in dots]
    for name, place, (x, y) in zip(names, places, dots, strict=True):
        text = wrapped(str(name), _NAME_LENGTH, 1)
        width = _LETTER_WIDTH * len(text)
        sides = (_DOT, -FONT / 2), (-_DOT - width, -FONT / 2)
        for dx, dy in (*sides, (-width / 2, _DOT), (-width / 2, -_DOT - FONT)):
            box = Bbox.from_bounds(x + dx, y + dy, width, FONT)
            inside = left * in_points < box.x0 and box.x1 < right * in_points
            if inside and not box.count_overlaps(taken):
                taken.append(box)
                middle = dx + width / 2, dy + FONT / 2
                axes.annotate(
                    text, place, middle, textcoords="offset points", ha="center", va="center",
                    color=INK, bbox=_BEHIND_A_NAME, **LITERAL,
                )  # fmt: skip
                break
