"""What to advise for a code that stands apart from its column's other values."""

from collections.abc import Container
from dataclasses import replace

from sdglm._errors import Fault, Group, Rule
from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.sentinels import is_placeholder
from sdglm._study.toml_text import quoted

LARGE_SHARE = 0.2  # of the patients: losing so many changes whom a result is about
_FEWEST_UNTICKED = 0.05  # with fewer, the code may as well be a gap in a constant column
_APART = "lies far from the other values and looks like a code for a missing one"
_MOST_PATIENTS = 0.5


def code_fault(column: Column, codes: list[float], *, covariate: bool) -> Fault:
    """Return the fault, with its remedies, for codes that stand apart from a column's values."""
    by_number = {cell.number: cell for cell in column.cells if cell.number is not None}
    cells = [by_number[code] for code in codes]
    others, share = set(by_number) - set(codes), column.share(cells)
    if others == {1} and len(cells) == 1 and codes[0].is_integer():
        return _tick_box(column, cells[0], share)
    remedy = (
        f"If it is, add {column.setting('missing', *cells)}; if it is a real value, add "
        f"{column.setting('valid', *cells)}"
    )
    fault = column.fault(cells, _APART, remedy)
    # Most patients may lack an outcome. In a covariate, so common a 9 may mean "none of these".
    one_digit = abs(codes[0]) < 10
    common = covariate and one_digit and share >= _MOST_PATIENTS
    settled = len(others) > 1 and not common
    missing, valid = column.rule("missing", *cells), column.rule("valid", *cells)
    cost = _cost(share) if covariate else ""
    return replace(
        fault,
        message=fault.message + cost + ("" if settled else " Which is it?"),
        fact=fault.fact + cost,
        group=Group.CODES if settled else Group.VALUES,
        options=(missing,) if settled else (missing, valid),
        settled=settled,
    )


def _tick_box(column: Column, cell: Cell, share: float) -> Fault:
    """With its code missing the column would be constant, so that is seldom what is meant."""
    values = {"1": 1, cell.level: 0}
    recode = Rule(column.section, "recode", column.name, column.heading, values, "it is a tick box")
    line = (
        f"`{quoted(column.name)} = {{ 1 = 1, {cell.level} = 0 }}` under [{column.section}.recode]"
    )
    if share >= _FEWEST_UNTICKED and cell.level.isdigit():
        problem = "looks like a box that was not ticked, since the only other value is a tick"
        remedy = f"Add {line}. As a missing code it would empty {share:.0%} of the column"
        fault = column.fault([cell], problem, remedy)
        return replace(fault, group=Group.TICK_BOXES, options=(recode,), settled=True)
    remedy = f"Is it a tick box? If so, add {line}; if not, add {column.setting('missing', cell)}"
    fault = column.fault([cell], "may mean either not ticked or not known", remedy)
    return replace(fault, options=(recode, column.rule("missing", cell)))


def _cost(share: float) -> str:
    if share < LARGE_SHARE:
        return ""
    return (
        f" As a missing code it leaves out {share:.0%} of the patients, unless you set "
        '`missing_covariates = "impute"` in [model].'
    )


def placeholder_faults(column: Column, valid: Container[Cell]) -> list[Fault]:
    """Return a fault for each level that is only a placeholder.

    Levels such as * stop no run, but are worth mending along with what does.
    """
    levels = {cell.level for cell in column.cells} - {""}
    # Beside "+" or a single word, a dash is as likely to mean "no".
    settled = len(levels) > 2 and not any(level.startswith("+") for level in levels)
    group, faults = Group.CODES if settled else Group.VALUES, []
    for cell in column.cells:
        if is_placeholder(cell.text) and not cell.label and cell not in valid:
            remedy = f"If it means no value, add {column.setting('missing', cell)}"
            fault = column.fault([cell], "is only a mark, and would be a level of its own", remedy)
            options = (column.rule("missing", cell),)
            faults.append(replace(fault, group=group, options=options, settled=settled))
    return faults
