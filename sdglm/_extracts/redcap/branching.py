"""Work out who was shown a field, from its branching logic.

It reads comparisons of a field with a value, joined by `and`, `or` and brackets.
"""

import operator
import re
from collections.abc import Callable

from sdglm._arrays import Flags
from sdglm._extracts.cells.cell import Cell, cell_of
from sdglm._extracts.cells.column import Column
from sdglm._extracts.redcap.missing_codes import box_name

_COMPARISON = re.compile(
    r"(?:\[[\w-]+\])?\[(?P<field>\w+)(?:\((?P<box>[\w-]+)\))?\]"  # any event comes first
    r"""\s*(?P<sign><>|!=|<=|>=|=|<|>)\s*(?P<value>'[^']*'|"[^"]*"|-?[\d.]+)"""
)
_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_BRACKETS = 50


def fields_in(logic: str) -> tuple[str, ...]:
    """Return the columns that the logic compares with a value."""
    return tuple(dict.fromkeys(map(_column_name, _COMPARISON.finditer(logic))))


def shown(logic: str, column: Callable[[str], Column]) -> Flags | None:
    """Flag the records in which the logic holds, or return None if it cannot be read."""
    holds = [_holds(found, column(_column_name(found))) for found in _COMPARISON.finditer(logic)]
    tokens = re.findall(r"\w+|\S", _COMPARISON.sub(" \0 ", logic).lower())
    if tokens.count("(") > _MOST_BRACKETS:
        return None

    def take(token: str) -> bool:
        return tokens[:1] == [token] and bool(tokens.pop(0))

    def any_of() -> Flags:
        flags = all_of()
        while take("or"):
            flags = flags | all_of()
        return flags

    def all_of() -> Flags:
        flags = one()
        while take("and"):
            flags = flags & one()
        return flags

    def one() -> Flags:
        if holds and take("\0"):
            return holds.pop(0)
        if take("("):
            flags = any_of()
            if take(")"):
                return flags
        raise SyntaxError

    try:
        flags = any_of()
    except SyntaxError:
        return None
    return None if tokens else flags


def _column_name(found: re.Match[str]) -> str:
    return box_name(found["field"], found["box"]) if found["box"] else found["field"]


def _holds(found: re.Match[str], column: Column) -> Flags:
    sign, value = found["sign"], cell_of(found["value"].strip("'\""))

    def holds(cell: Cell) -> bool:
        if sign not in _ORDER:
            return (cell.level == value.level) == (sign == "=")
        if cell.number is None or value.number is None:
            return False
        return bool(_ORDER[sign](cell.number, value.number))

    flags: Flags = column.map(holds, bool)
    return flags
