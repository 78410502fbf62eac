"""Tables in Markdown, padded so that they also read well in a terminal."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

NONE = "–"


def table(columns: Mapping[str, Sequence[object] | pd.Series]) -> str:
    """Return a Markdown table, given the cells under each heading."""
    cells = [[head, *map(text, values)] for head, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    padded = [
        [cell.ljust(width) for cell in (column[0], "-" * width, *column[1:])]
        for column, width in zip(cells, widths, strict=True)
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*padded, strict=True))


def numbers(rows: pd.DataFrame, name: str, digits: int = 3) -> list[str]:
    """Return a column as text, with its Monte Carlo error where it has one."""
    errors = rows.get(f"{name}_mcse", [np.nan] * len(rows))
    return [
        NONE
        if pd.isna(value)
        else f"{value:z.{digits}f}" + ("" if pd.isna(error) else f" ± {error:.{digits}f}")
        for value, error in zip(rows[name], errors, strict=True)
    ]


def once(labels: pd.Series) -> list[str]:
    """Each label on the first row of its group only."""
    return list(labels.astype(str).where(labels != labels.shift(), ""))


def failures(rows: pd.DataFrame) -> str:
    """Return a paragraph that counts the failed fits and draws in `summary.by_method`."""
    draws = (rows["draws"] * (rows["repeats"] - rows["failed"])).sum()
    return (
        f"{rows['failed'].sum():,} of {rows['repeats'].sum():,} fits failed, as did "
        f"{rows['failed_draws'].sum():,} of {draws:,} bootstrap draws. The other fits lacked "
        f"{rows['not_estimated'].sum():,} coefficients. A failed fit or a lacking coefficient "
        "counts as an interval that missed, and is left out of the other columns."
    )


def text(value: object) -> str:
    """A term's name is the user's text, and must not end a cell or open a tag."""
    return " ".join(str(value).split()).replace("|", "\\|").replace("<", "&lt;")
