"""The columns of the published tables. A table is a summary and a list of columns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from sdglm._validation.tables import markdown


class TableColumn(NamedTuple):
    """A column's heading, and how to make its cells from the rows of a summary."""

    heading: str
    cells: Callable[[pd.DataFrame], Sequence[object] | pd.Series]


def number_column(heading: str, name: str, digits: int = 3) -> TableColumn:
    """Return the column that shows `name`, with its Monte Carlo error where it has one."""
    return TableColumn(heading, lambda rows: markdown.numbers(rows, name, digits))


def methods_table(rows: pd.DataFrame, columns: Sequence[TableColumn]) -> str:
    """Return a Markdown table of the scenario, the method and these columns."""
    return markdown.table({each.heading: each.cells(rows) for each in (*_LABELS, *columns)})


def _failed(rows: pd.DataFrame) -> list[str]:
    return [f"{count} of {n}" for count, n in zip(rows["failed"], rows["repeats"], strict=True)]


_LABELS = (
    TableColumn("Scenario", lambda rows: markdown.once(rows["scenario"])),
    TableColumn("Method", lambda rows: rows["method"]),
)
DRAWS = TableColumn("Draws", lambda rows: [draws or markdown.NONE for draws in rows["draws"]])
BIAS = number_column("Bias", "bias")
RMSE = number_column("RMSE", "rmse")
COVERAGE = number_column("Coverage", "coverage")
LOWEST_COVERAGE = number_column("Lowest coverage", "lowest_coverage", 2)
WIDTH = number_column("Width", "width")
SE_RATIO = number_column("SE / spread", "se_ratio", 2)
EXCESS_DEVIANCE = number_column("Excess deviance", "excess_deviance", 4)
FAILED = TableColumn("Failed", _failed)
