"""How an answer is put to its readers: in the report, as plots, and in the terminal."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

from matplotlib.figure import Figure

from sdglm._answers.answer import Answer
from sdglm._answers.registry import ANSWERS
from sdglm._families import Family
from sdglm._report.blocks import AnswerSection
from sdglm._report.context import ReportContext

Found = TypeVar("Found")


@dataclass(frozen=True)
class OutcomeKind:
    """What the terminal's lines need to know of the outcome."""

    family: Family
    has_threshold: bool  # whether Y = 1 is falling short


@dataclass(frozen=True, kw_only=True)
class Presentation(Generic[Found]):
    """An answer's section, plots and lines.

    The section gets only what the disclosure rule let through, by `context.answer(rule)`. Plots
    and lines are for the analyst inside the secure area, and get the exact answer.
    """

    section: Callable[[ReportContext], AnswerSection | None]
    plots: Mapping[str, Callable[[Found], Figure]] = field(default_factory=dict)  # `Result.plot`
    plots_by_group: bool = False  # whether they take `by`
    # What `sdglm run` prints: first every answer's main figures, in bold, and then the rest.
    headlines: Callable[[Found, OutcomeKind], Iterable[str]] = lambda *_: ()
    lines: Callable[[Found], Iterable[str]] = lambda _: ()


def presentations() -> list[tuple[Answer[Any, Any], Presentation[Any]]]:
    """Return each answer that has a presentation, with it, in the order of the report."""
    return [(each, resolve_name(each.presentation)) for each in ANSWERS if each.presentation]


def sections_of(context: ReportContext) -> dict[str, AnswerSection]:
    """Return the section of each question that this run can answer, by its id."""
    sections = {answer.name: each.section(context) for answer, each in presentations()}
    return {name: section for name, section in sections.items() if section}
