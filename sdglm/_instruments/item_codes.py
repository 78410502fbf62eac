"""Read a column as the answers to one item, from codes or from labels."""

import re

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import Concern, Note, public_error
from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.column import Column
from sdglm._instruments.instrument import Item, Scale, words

ITEM_CODING = Concern("item-coding", "A questionnaire may be scored wrongly")

_NUMBERED = re.compile(r"^\d+ | \d+$")  # as in "3 - Good" and "Good (3)"
_OTHER_FORM_REMEDY = (
    "The forms are scored differently, so keep every answer. Work out the score by that form's own "
    "rules, export it as a column, and name that column in place of this score"
)


def read_answers(column: Column, item: Item, version: str | None, notes: list[Note]) -> Floats:
    """Read a column as the codes of one item's answers, with NaN for no answer.

    A label that the instrument knows wins over its code, since sites number answers freely.
    """
    known: dict[Cell, float] = dict(_label_codes(column, item))
    other_form = _of_other_form(column, item, known)
    for cell in column.cells:
        # As when pain from 0 to 10 is stored as 1 to 11.
        if cell not in known and _is_numbered(cell, item):
            known[cell] = _code(column, cell, float(cell.label), item, version)
    renumbered = any(
        cell.number is not None and code != _as_v12(cell.number, item, version)
        for cell, code in known.items()
    )
    codes = []
    # A code in range is scored as it is, with a warning, whatever its label.
    if refused := [cell for cell in other_form if renumbered or not _in_range(cell.number, item)]:
        raise column.refusal(refused[0], other_form[refused[0]], _OTHER_FORM_REMEDY)
    for cell in column.cells:
        if cell.text and cell not in known and renumbered:
            raise column.refusal(
                cell,
                f"has no label that {item.name} knows, and the column's codes are the site's own",
                f"Recode it to the instrument's label under [{column.section}.recode], or add "
                f"{column.setting('missing', cell)}",
            )
        if cell.text and cell not in known:
            codes.append(_code(column, cell, cell.number, item, version))
        else:
            codes.append(known.get(cell, np.nan))
    if unknown := [cell.label for cell in column.cells if cell.label and cell not in known]:
        fact = f"Column {column.name!r} has labels that {item.name} does not know"
        advice = "Their codes were scored as they are, so check that those are the instrument's."
        if other_form:
            advice = f"One {min(other_form.values())}. {_OTHER_FORM_REMEDY}."
        notes.append(
            ITEM_CODING.note(
                f"{fact}, such as {min(unknown)!r}. {advice}", public=f"{fact}. {advice}"
            )
        )
    answers: Floats = column.spread(codes, float)
    return answers


def may_be_recoded(column: Column, item: Item) -> bool:
    """Return whether the column's answers may be other than the numbers that it holds."""
    numbered = any(_is_numbered(cell, item) for cell in column.cells)
    return item.flipped_before_v12 or numbered or bool(_label_codes(column, item))


def has_known_label(item: Item, cell: Cell) -> bool:
    """Return whether a cell is an answer's label on one of the item's scales."""
    return any(_on_scale(cell, scale) is not None for scale in item.scales)


def _of_other_form(column: Column, item: Item, known: dict[Cell, float]) -> dict[Cell, str]:
    """The cells that belong to another form of the instrument, each with what to say of it."""
    if item.other_form is None:
        return {}
    pattern, problem = item.other_form
    return {
        cell: problem
        for cell in column.cells
        if cell not in known
        and (cell.number or 0) >= 0
        and re.fullmatch(pattern, words(cell.label or cell.level))
    }


def _in_range(number: float | None, item: Item) -> bool:
    return number is not None and number.is_integer() and item.low <= number <= item.high


def _is_numbered(cell: Cell, item: Item) -> bool:
    return cell.label.isdecimal() and item.low <= float(cell.label) <= item.high


def _on_scale(cell: Cell, scale: Scale) -> int | None:
    label = words(cell.label or cell.text)
    for spelling in (label, _NUMBERED.sub("", label, count=1)):
        for pattern, code in scale.items():
            if re.fullmatch(pattern, spelling):
                return code
    return None


def _label_codes(column: Column, item: Item) -> dict[Cell, int]:
    """The codes of the column's labels, on the scale that knows most of them."""
    labelled = [cell for cell in column.cells if cell.label or (cell.text and cell.number is None)]
    readings = [
        {cell: code for cell in labelled if (code := _on_scale(cell, scale)) is not None}
        for scale in item.scales
    ]
    best = max(readings, key=len, default={})
    for other in readings:
        for cell in best if len(other) == len(best) else ():
            if other.get(cell, best[cell]) != best[cell]:
                remedy = f"Give its code under [{column.section}.recode]"
                raise column.refusal(cell, "scores differently from one item to another", remedy)
    return best


def _code(
    column: Column, cell: Cell, number: float | None, item: Item, version: str | None
) -> float:
    if number is None or not _in_range(number, item):
        raise column.refusal(
            cell,
            f"is not an answer to {item.name}, whose codes run from {item.low} to {item.high}",
            f"If it means no answer, add {column.setting('missing', cell)}; otherwise give its "
            f"code under [{column.section}.recode]",
        )
    named_as_v12 = words(column.name).endswith(f"{item.name}r")
    if item.flipped_before_v12 and version is None and not named_as_v12:
        raise public_error(
            f"Column {column.name!r} holds codes, which run one way in PROMIS Global v1.2 (5 is "
            'best) and the other way in v1.0 and v1.1. Give the score a `version`, such as "1.2".'
        )
    return _as_v12(number, item, version)


def _as_v12(code: float, item: Item, version: str | None) -> float:
    flipped = item.flipped_before_v12 and version in ("1.0", "1.1")
    return item.low + item.high - code if flipped else code
