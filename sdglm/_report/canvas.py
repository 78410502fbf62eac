"""What the plots share: their look, labels that stay text, and export. Nothing uses pyplot."""

import base64
import io
import math
import textwrap
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdglm._format import Scale

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, SKY, PINK, YELLOW = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#56b4e9",
    "#cc79a7",
    "#e69f00",
)
LINE_COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW)  # for a plot's classes or levels, in turn
INK, GREY, FAINT = "#1c2733", "#66727f", "#eef2f6"
FONT = 9  # points
NARROW, WIDE = 4.0, 8.6  # inches: a phone, and the page

_ONE_AT_A_TIME = threading.Lock()
# How far from 0 the log of a ratio may reach for each ladder of ticks to span the axis.
_FARTHEST_FOR_FINE_TICKS, _FARTHEST_FOR_THREES = 2.5, 5


class TextStyle(TypedDict):
    fontsize: float
    parse_math: bool
    usetex: bool


# For every text, so that a `$` or a backslash in a user's label is never read as mathematics.
LITERAL = TextStyle(fontsize=FONT, parse_math=False, usetex=False)


class NotebookFigure(Figure):
    """This figure shows itself in a notebook.

    A notebook shows a plain Figure only once pyplot has been used.
    """

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def wrapped(label: str, width: int, lines: int = 3) -> str:
    """Break a label into a few lines of about `width` characters.

    A label that is too long loses its middle, since its end often tells it from the next.
    """
    # Control characters are not allowed in SVG.
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in label)
    # An East Asian character is twice as wide.
    broad = sum(unicodedata.east_asian_width(c) in "WF" or c.isupper() for c in text)
    width = max(int(width / (1 + 0.5 * max(broad / max(len(text), 1) - 0.2, 0))), 4)
    found = textwrap.wrap(text, width)
    if len(found) > lines:
        found[lines - 1 :] = ["…" + " ".join(found[lines - 1 :])[1 - width :]]
    return "\n".join(found)


def tidy(axes: Axes, xlabel: str = "", ylabel: str = "") -> None:
    """Give the axes the report's plain style, and their labels."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=FONT - 0.5, color=GREY, length=3)
    axes.set_xlabel(xlabel, **LITERAL)
    axes.set_ylabel(ylabel, **LITERAL)


def effect_ticks(axis: Axis, scale: Scale, low: float, high: float, most: int = 5) -> None:
    """Set the ticks of an axis that runs over coefficients and is read as ratios or differences."""
    if scale.ratio and high - low > 1:
        values = _ratio_ticks(low, high, most)
    else:
        ends = scale.shown(low), scale.shown(high)
        every = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*ends)
        values = [round(float(value), 12) + 0.0 for value in every if ends[0] <= value <= ends[1]]
    places = [math.log(value) if scale.ratio else value for value in values]
    axis.set_ticks(places, [f"{value:g}".replace("-", "−") for value in values])


def _ratio_ticks(low: float, high: float, most: int) -> list[float]:
    tens, farthest = range(-6, 7), max(-low, high)
    ladders = (
        [0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10]
        if farthest < _FARTHEST_FOR_FINE_TICKS
        else [],
        sorted(step * 10.0**power for power in tens for step in (1, 2, 5)),
        [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100] if farthest < _FARTHEST_FOR_THREES else [],
        [10.0**power for power in tens],
        [1e-4, 0.01, 1, 100, 1e4],
    )
    fitting = ([v for v in ladder if low <= np.log(v) <= high] for ladder in ladders)
    return next(ticks for ticks in (*fitting, [1.0]) if 0 < len(ticks) <= most + 1)


@contextmanager
def report_style() -> Iterator[None]:
    """The same pictures whatever the machine's matplotlibrc, with text left to the browser."""
    ours = {"svg.fonttype": "none", "svg.hashsalt": "sdglm"}
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with _ONE_AT_A_TIME, matplotlib.rc_context(defaults | ours), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def data_uri(figure: Figure) -> str:
    """For an <img>, in which an SVG can run no script and load nothing."""
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
