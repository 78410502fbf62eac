"""Empty the cells that mean no value, and recode others, as the study file says."""

from collections.abc import Callable
from dataclasses import replace

from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._extracts.cells.cell import EMPTY, MISSING_WORDS, Cell, cell_of
from sdglm._extracts.cells.column import LONGEST_QUOTE, Column
from sdglm._extracts.cells.names import natural_order, normalise_name, rules_for
from sdglm._extracts.cells.no_answer import means_no_answer
from sdglm._study.sources import Code, Source

NO_ANSWER_LABEL = Concern("no-answer-label", FOR_THE_RECORD)


class CodeSet:
    """A set of values that a study file lists.

    9 matches 9.0, and a code's label matches the code.
    """

    def __init__(self, codes: list[Code] | tuple[Code, ...]) -> None:
        self._levels = {normalise_name(cell_of(code).level) for code in codes}
        self._levels |= {
            normalise_name(code) for code in codes if isinstance(code, str)
        }  # such as 1,2
        self._numbers = {float(code) for code in codes if not isinstance(code, str)}

    def __contains__(self, cell: object) -> bool:
        if not (self._levels and isinstance(cell, Cell)):
            return False
        words = (cell.text, cell.level, cell.label or cell.text, cell.text.split("T00:00")[0])
        return cell.number in self._numbers or any(normalise_name(w) in self._levels for w in words)


def listed_codes(column: Column, rules: dict[str, tuple[Code, ...]]) -> CodeSet:
    """Return the codes that a table of rules, such as `missing`, lists for a column."""
    found = rules_for(column.name, rules) or rules_for(column.heading, rules)
    return CodeSet([code for codes in found for code in codes])


def clean(column: Column, source: Source) -> Column:
    """Apply the source's `missing` and `recode`, and empty the usual words for no value."""
    missing, valid = listed_codes(column, source.missing), listed_codes(column, source.valid)
    rules = rules_for(column.name, source.recode) or rules_for(column.heading, source.recode)
    exact = {cell_of(old).level: cell_of(new) for rule in rules for old, new in rule.items()}
    exact |= {old: cell_of(new) for rule in rules for old, new in rule.items() if "," in old}
    normalised = {normalise_name(old): new for old, new in exact.items()}

    def cleaned(cell: Cell) -> Cell:
        if cell in missing:
            return EMPTY
        if exact:
            names = (cell.level, cell.label or cell.level, cell.level.lstrip("0") or cell.level)
            for new in (
                exact.get(cell.level),
                *(normalised.get(normalise_name(name)) for name in names),
            ):
                if new is not None:
                    return new._replace(file=cell.file)
        return EMPTY if cell.text.casefold() in MISSING_WORDS and cell not in valid else cell

    return replace(column, cells=[cleaned(cell) for cell in column.cells])


def only_answers(
    column: Column,
    source: Source,
    notes: list[Note],
    is_scored: Callable[[Cell], bool] = lambda cell: False,
) -> Column:
    """Empty the codes whose labels mean no answer, unless `valid` or an instrument knows them."""
    valid = listed_codes(column, source.valid)
    unanswered = {
        cell
        for cell in column.cells
        if cell.label and means_no_answer(cell.label) and cell not in valid and not is_scored(cell)
    }
    if not unanswered:
        return column
    by_level = {cell.level: cell for cell in column.cells if cell in unanswered}
    cells = [by_level[level] for level in sorted(by_level, key=natural_order)]
    labels = ", ".join(f"{cell.level} ({cell.label[:LONGEST_QUOTE]!r})" for cell in cells)
    fact = f"Column {column.name!r} has codes whose labels mean no answer"
    message = (
        f"{fact}: {labels}. They are {column.share(cells):.1%} of its values, and were read as "
        f"missing. To confirm that, add {column.setting('missing', *cells)}; to keep them, list "
        f"them under [{column.section}.valid] instead."
    )
    notes.append(NO_ANSWER_LABEL.note(message, public=f"{fact}. They were read as missing."))
    return replace(column, cells=[EMPTY if cell in unanswered else cell for cell in column.cells])
