"""What an answer's disclosure rule consists of, and what it may consult."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.counts import Count, Totals
from sdglm._disclosure.kinds import Kinds, Limits
from sdglm._disclosure.published_counts import PublishedCounts
from sdglm._disclosure.record import CloseRun
from sdglm._disclosure.terms import withheld_terms
from sdglm._inference.result import Fitted
from sdglm._study import Study

Found = TypeVar("Found")
Shown = TypeVar("Shown")


@dataclass(frozen=True)
class Publication:
    """The run whose answers are to be shown, with the totals that its report gives."""

    study: Study
    cohort: Cohort
    result: Fitted
    totals: Totals
    close: Sequence[CloseRun] = ()

    @property
    def min_cell(self) -> int:
        return self.study.report.min_cell

    @property
    def corrected(self) -> bool:
        """False for an ordinary GLM, whose figures are plain means of the responders."""
        return not self.result.diagnostics.overlap.empty

    @cached_property
    def counts(self) -> PublishedCounts:
        """The counts that all tables share, so that no two can be subtracted."""
        return PublishedCounts(self.cohort, self.totals, self.min_cell)

    @cached_property
    def limits(self) -> Limits:
        """What the kinds of number need to know of this run."""
        withheld = withheld_terms(self.cohort, self.result, self.min_cell)
        return Limits(self.min_cell, self.totals.values, withheld)


@dataclass(frozen=True, kw_only=True, eq=False)
class DisclosureRule(Generic[Found, Shown]):
    """How one answer leaves the secure area. Only `show` ever sees the exact figures."""

    show: Callable[[Found, Publication], Shown | None]  # None if nothing may be shown
    as_json: Callable[[Shown], Mapping[str, Any]]  # its entries of answers.json
    kinds: Kinds = field(default_factory=dict)  # of each number in those entries, by its key
    spreadsheets: tuple[str, ...] = ()  # those of the entries that are also written as NAME.csv
    # For the whole cohort. No name may hold a provider's or a group's. Each repeats a number of
    # the entries, or has a kind of its own.
    metrics: Callable[[Shown], Mapping[str, float]] = lambda _: {}


def json_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a shown table as a list of rows, in which a hidden number is None."""

    def plain(value: Any) -> Any:
        if isinstance(value, Count):
            return value.value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = table.to_dict("records")
    return [{str(name): plain(value) for name, value in row.items()} for row in rows]
