"""What a section of the report is made of. All text is plain, and is escaped when it is shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdglm._report.canvas import NARROW, WIDE

MOST_PANELS = 9
CHART = (4.1, 2.9)  # inches
PANEL = (2.8, 2.0)  # one of a row of small charts, each for a term


@dataclass(frozen=True)
class Table:
    """A table holds cells that are already written as text."""

    head: list[str]
    rows: list[list[str]]  # the first cell heads the row; a row of one cell heads a group of rows
    caption: str = ""
    words: Sequence[int] = ()  # the columns that hold words, which wrap and stand to the left
    strong: Sequence[int] = ()  # the rows to stress


@dataclass(frozen=True)
class Picture:
    """A picture is a caption and the way to draw its figure."""

    caption: str
    draw: Callable[[], Figure]  # called only by the page, so that a summary draws nothing
    draw_narrow: Callable[[], Figure] | None = None  # for a phone
    alt: str = ""  # what it shows, for a reader who cannot see it


@dataclass(frozen=True)
class Pictures:
    """Pictures span the page (`both_widths`), or go two (`CHART`) or three (`PANEL`) to a row."""

    pictures: Sequence[Picture]
    layout: Literal["wide", "charts", "panels"] = "charts"


@dataclass(frozen=True)
class Text:
    """This is a paragraph. A note is small print, and an alert changes how to read the answer."""

    text: str
    tone: Literal["plain", "note", "alert"] = "plain"


@dataclass(frozen=True)
class KeyFigure:
    """A key figure is one number in large type, with its label."""

    label: str
    value: str
    detail: str = ""  # such as its interval


@dataclass(frozen=True)
class KeyFigures:
    """These are up to four numbers in large type. The first is the answer."""

    figures: Sequence[KeyFigure]


@dataclass(frozen=True)
class Collapsible:
    """This holds detail that opens on a click, and is always printed."""

    title: str
    blocks: Sequence["Block"]


Block = Text | KeyFigures | Table | Pictures | Collapsible


@dataclass(frozen=True)
class AnswerSection:
    """This section of the report answers one of the reader's questions."""

    question: str
    verdict: str  # a sentence or two that stand alone, in the summary too
    blocks: Sequence[Block] = ()
    methods: Sequence[str] = ()  # its sentences of the methods

    @property
    def lead(self) -> list[Block]:
        """The key figures and the alerts, without which the verdict could mislead."""
        return [block for block in self.blocks if _leads(block)]

    @property
    def rest(self) -> list[Block]:
        return [block for block in self.blocks if not _leads(block)]


def _leads(block: Block) -> bool:
    return isinstance(block, KeyFigures) or (isinstance(block, Text) and block.tone == "alert")


@dataclass(frozen=True)
class CheckSection:
    """This holds the pictures and the table of one check."""

    pictures: list[Picture]
    table: Table
    capped: bool = False  # only the clearest terms are drawn


def both_widths(caption: str, draw: Callable[[float], Figure]) -> Picture:
    """Return a picture that is drawn once for the page and once for a phone."""
    return Picture(caption, partial(draw, WIDE), partial(draw, NARROW))


def chart(caption: str, draw: Callable[[Axes], None], size: tuple[float, float]) -> Picture:
    """Return a picture of one set of axes, whose size is in inches."""
    return Picture(caption, partial(_framed, draw, size))


def _framed(draw: Callable[[Axes], None], size: tuple[float, float]) -> Figure:
    """Fixed margins, since a layout engine would draw everything twice."""
    (width, height), figure = size, Figure(size)
    left, bottom, right, top = 0.68, 0.48, 0.2, 0.28 if size == CHART else 0.08
    box = left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height
    draw(figure.add_axes(box))
    return figure
