"""Codes that only look like numbers, such as the provider 5E1 or the diagnosis 715.10."""

import re
from collections.abc import Iterable
from dataclasses import replace

from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name

_WITH_LETTER = re.compile(r"\d+e\d+", re.ASCII | re.IGNORECASE)  # programs write 5e+01
# A sign or a zero that a number would lose. 7.0 is not among them: it is 7, written by a program.
_WITH_MORE = re.compile(r"\+\d+|\d+\.\d*[1-9]0+|0\d+\.\d+", re.ASCII)


def with_codes_as_text(column: Column, *, categorical: bool) -> Column:
    """Return the column with its codes as they were written, and no longer as numbers.

    Unless it is known to be `categorical`, only a column that holds no plain number is changed.
    """
    filled = [cell for cell in column.cells if cell.text]
    among_words = any(cell.number is None and not cell.doubtful for cell in filled)
    numbers = {cell.text for cell in filled if cell.number is not None}
    codes = set(filter(_WITH_LETTER.fullmatch, numbers))
    if categorical and among_words:
        codes |= set(filter(_WITH_MORE.fullmatch, numbers))
    if not codes or not (categorical or (among_words and codes == numbers)):
        return column
    cells = [cell._replace(number=None) if cell.text in codes else cell for cell in column.cells]
    return replace(column, cells=cells)


def level_named(code: object, levels: Iterable[str]) -> str:
    """Return the level that a study's code names: the one spelt so, or else the same number."""
    cell, known = cell_of(code), list(levels)
    spelt = (level for level in known if normalise_name(level) == normalise_name(cell.text))
    equal = (level for level in known if cell_of(level).level == cell.level)
    return next(spelt, None) or next(equal, cell.level)
