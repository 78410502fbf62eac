"""Which of a column's texts are numbers. A comma may mark decimals, thousands or a list."""

import re

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.cell import (
    UNREADABLE,
    Cell,
    decimal_marks_shown,
    needs_decimal_mark,
    read_number,
)
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import matches_any
from sdglm._extracts.files.sheet import Sheet
from sdglm._study.sources import Source
from sdglm._study.toml_text import quoted

LIST_OR_DECIMAL = Concern("list-or-decimal", "Some categories may have been read as numbers")

_LIST = re.compile(r"\d{1,4}(?:,\d{1,4})+", re.ASCII)
_MOST_CHOICES = 30  # a question offers no more, so 1,75 is a height


def read_cells(
    name: str, texts: list[str], sheet: Sheet, source: Source, notes: list[Note]
) -> list[Cell]:
    """Return the cells for a column's distinct texts. Those that could be misread are doubtful."""
    lists = _lists_of_choices(texts, sheet)
    if source.decimal and not matches_any(name, source.categorical):
        if any(read_number(text, source.decimal, strict=True) is not None for text in lists):
            message = (
                f"Column {name!r} was read as numbers, as `decimal` says, but may hold lists of "
                "choices. If it does, add it to `categorical`."
            )
            notes.append(LIST_OR_DECIMAL.plain(message))
        lists = set()
    if source.decimal == "," and _is_computed(texts):
        message = (
            f"Column {name!r} has decimal points throughout, although `decimal` is a comma, and "
            "was read with them. If it holds codes, add it to `categorical`."
        )
        notes.append(LIST_OR_DECIMAL.plain(message))
        return [Cell(text, read_number(text)) for text in texts]
    unsettled = {text for text in texts if needs_decimal_mark(text)}
    mark = source.decimal or (_inferred_mark(sheet, texts, unsettled) if unsettled else ".")

    def cell(text: str) -> Cell:
        if text in lists or (mark is None and text in unsettled):
            return Cell(text, doubtful=True)
        number = read_number(text, mark or ".", strict=bool(source.decimal))
        return Cell(text, number, doubtful=number is None and read_number(text) is not None)

    return [cell(text) for text in texts]


def refuse_doubtful(column: Column, source: Source) -> None:
    """Refuse a column that is about to be read as numbers, if a cell could be misread."""
    cell = next((cell for cell in column.cells if cell.doubtful), None)
    if cell is None:
        return
    section = f"[{column.section}]"
    choices = f"If it holds choices, add {quoted(column.name)} to `categorical` in {section}"
    if source.decimal:
        problem = f'is not a number with `decimal = "{source.decimal}"`'
        remedy = f"{choices}; otherwise correct the cell or `decimal`"
    elif needs_decimal_mark(cell.text):
        problem = "has a decimal mark or a thousands separator"
        remedy = f'Set `decimal` in {section} to "." or ","'
    else:
        problem = "may be a list of choices or a number with a decimal comma"
        remedy = f'{choices}; if it holds numbers, set `decimal = ","` there'
    raise column.refusal(cell, problem, remedy)


def refuse_unreadable(column: Column) -> None:
    """Refuse a column that has a cell which could not be decoded.

    Readers only mark such cells, so that a column which nobody uses stops nothing.
    """
    for cell in column.cells:
        if UNREADABLE in cell.text:
            remedy = f"Export the column as plain text, or correct `encoding` in [{column.section}]"
            raise column.refusal(cell, "is not readable as text, a number or a date", remedy)


def _lists_of_choices(texts: list[str], sheet: Sheet) -> set[str]:
    """The texts such as 1,3, if the column could be the answers to "tick all that apply"."""
    lists = {text: text.split(",") for text in texts if "," in text and _LIST.fullmatch(text)}
    if not lists or not _could_be_choices(list(lists.values()), set(texts)):
        return set()
    later = {part for parts in lists.values() for part in parts[1:]}
    if later == {"5"} and (len(lists) > 1 or sheet.usual_mark is None):  # halves
        return set()
    if later.isdisjoint(texts) and "," in marks_of_the_file(sheet, measurements_only=True):
        return set()
    return set(lists)


def _could_be_choices(lists: list[list[str]], alone: set[str]) -> bool:
    """No list repeats a choice. They come in order, or each is also some patient's only one."""
    if any(len(set(parts)) < len(parts) or parts[1].startswith("0") for parts in lists):
        return False
    codes = [list(map(int, parts)) for parts in lists]
    in_order = all(each == sorted(each) and each[-1] <= _MOST_CHOICES for each in codes)
    return in_order or all(alone.issuperset(parts) for parts in lists)


def _is_computed(texts: list[str]) -> bool:
    """REDCap writes a calculated field with a point, even beside fields with decimal commas."""
    if decimal_marks_shown(texts) != {"."} or any("," in text for text in texts):
        return False
    lists = [text.split(".") for text in texts if _LIST.fullmatch(text.replace(".", ","))]
    return not (lists and _could_be_choices(lists, set(texts)))


def _inferred_mark(sheet: Sheet, texts: list[str], unsettled: set[str]) -> str | None:
    """From the column's other numbers, else the file's."""
    marks = decimal_marks_shown(texts)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    written = {"," if "," in text else "." for text in unsettled}
    marks = marks_of_the_file(sheet)
    if len(marks) != 1:
        return None if "," in written else sheet.usual_mark
    # A list such as 1,2 or a code such as 715.16 must not turn a score into thousands.
    return marks.pop() if marks in (written, {sheet.usual_mark}) else None


def marks_of_the_file(sheet: Sheet, *, measurements_only: bool = False) -> set[str]:
    if whole := sheet.reduction:
        return set(whole.marks_of_measurements if measurements_only else whole.marks)
    marks = set()
    for texts in sheet.first_texts:
        lists = [text.split(",") for text in texts if _LIST.fullmatch(text)]
        if not (measurements_only and _could_be_choices(lists, set(texts))):
            marks |= decimal_marks_shown(texts)
    return marks
