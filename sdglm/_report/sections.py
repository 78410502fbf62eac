"""What a section of the report is made of: a table, and pictures."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdglm._report.canvas import NARROW, WIDE, data_uri

MOST_PANELS = 9
CHART = (4.1, 2.9)  # inches
PANEL = (2.8, 2.0)  # one of a row of small charts, each for a term


@dataclass(frozen=True)
class Table:
    head: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Picture:
    caption: str
    source: str
    narrow: str = ""  # another drawing of it, for a phone


@dataclass(frozen=True)
class Section:
    pictures: list[Picture]
    table: Table
    capped: bool = False  # only the clearest terms are drawn


def both_widths(caption: str, draw: Callable[[float], Figure]) -> Picture:
    return Picture(caption, data_uri(draw(WIDE)), data_uri(draw(NARROW)))


def chart(caption: str, draw: Callable[[Axes], None], size: tuple[float, float]) -> Picture:
    """Fixed margins, since a layout engine would draw everything twice."""
    (width, height), figure = size, Figure(size)
    left, bottom, right, top = 0.68, 0.48, 0.2, 0.28 if size == CHART else 0.08
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height
    draw(figure.add_axes(box))
    return Picture(caption, data_uri(figure))
