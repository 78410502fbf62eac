"""What surrounds a table's rows: a second header, question texts, rulers and a footer."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdglm._arrays import Flags
from sdglm._errors import FOR_THE_RECORD, Concern
from sdglm._extracts.cells.cell import MISSING_WORDS, read_number
from sdglm._extracts.cells.names import normalise_name, tidy
from sdglm._extracts.files.sheet import ReadRequest, Rows, Sheet, find_header, unreadable

QUESTION_ROW = Concern("question-row", FOR_THE_RECORD)

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?")
_DIGITS = re.compile(r"[\d\W_T]*\d[\d\W_TZ]*")  # a number, a date or a time
_DASHES = r"^\s*(-+|=+)\s*$"
_SAMPLED_ROWS = 200
_RESPONDENT_COLUMNS = 4  # SurveyMonkey's first: two ids and two dates


def locate_header(name: str, rows: Rows, request: ReadRequest) -> int:
    """As `find_header`, but the upper of SurveyMonkey's two rows."""
    top = find_header(name, rows, request)
    if top and not request.source.header_row and _is_survey_monkey(rows[top - 1], rows[top]):
        return top - 1
    return top


def joined_header(upper: Sequence[str], lower: Sequence[str], spans: list[range]) -> list[str]:
    """Under a heading that spans columns, each takes its own name, or both if that is shared."""
    header = [tidy(heading) for heading in upper]
    taken = Counter(
        [*map(normalise_name, upper), *(normalise_name(lower[i]) for span in spans for i in span)]
    )
    for span in spans:
        for position in span:
            if own := tidy(lower[position]):
                shared = taken[normalise_name(own)] > 1
                header[position] = f"{tidy(upper[span[0]])} - {own}" if shared else own
    return header


def without_margins(sheet: Sheet, footer_rows: int) -> Sheet:
    """Only the rows of data. A row of totals is refused."""
    head = sheet.head(_SAMPLED_ROWS)
    if _starts_with_a_ruler(head):
        sheet = _without_rows_like(sheet, head.row(0))
        head = sheet.head(_SAMPLED_ROWS)
    sheet = _without_second_header(sheet, head)
    filled = np.flatnonzero(~sheet.blank())
    if footer_rows:
        return sheet.sliced(0, filled[-footer_rows] if footer_rows < len(filled) else 0)
    if len(filled) > 1:
        texts = ((i, text) for i, text in enumerate(sheet.row(filled[-1])) if text)
        position, word = next(texts, (0, ""))
        if _TOTAL.fullmatch(word.casefold()) and _rows_with(sheet, position, word).sum() <= 1:
            raise unreadable(
                sheet.name,
                f"ends with what looks like a row of totals (row {sheet.lines[filled[-1]]}). Set "
                "`footer_rows = 1` to leave it out",
            )
    return sheet


def _rows_with(sheet: Sheet, position: int, cell: str) -> Flags:
    index, texts = sheet.distinct(position)
    return np.array([text == cell for text in texts], bool)[index]


def _starts_with_a_ruler(sheet: Sheet) -> bool:
    first = sheet.row(0) if len(sheet.lines) else []
    dashes = all(re.match(_DASHES, cell) for i, cell in enumerate(first) if cell or sheet.header[i])
    return dashes and any(len(cell) > 1 for cell in first)


def _without_rows_like(sheet: Sheet, ruler: list[str]) -> Sheet:
    """The dashes under the header come again on later pages."""
    position = next(position for position, cell in enumerate(ruler) if cell)
    likely = np.flatnonzero(_rows_with(sheet, position, ruler[position]))
    rows, ruled = sheet.take(likely).head(len(likely)), np.ones(len(likely), bool)
    for position, cell in enumerate(ruler):
        ruled &= _rows_with(rows, position, cell)
    return sheet.take(np.delete(np.arange(len(sheet.lines)), likely[ruled]))


def _without_second_header(sheet: Sheet, head: Sheet) -> Sheet:
    count = len(sheet.lines)
    rows = [head.row(index) for index in range(min(2, count))]
    for index, row in enumerate(rows):
        if any(cell.startswith(('{"ImportId"', "{'ImportId'")) for cell in row):  # Qualtrics
            return sheet.sliced(index + 1, count)
    if rows and _is_survey_monkey(sheet.header, rows[0]):
        starts = [position for position, heading in enumerate(sheet.header) if heading]
        spans = map(range, starts, [*starts[1:], len(sheet.header)])
        header = joined_header(sheet.header, rows[0], [span for span in spans if len(span) > 1])
        return replace(sheet, header=header).sliced(1, count)
    if rows and _holds_questions(rows[0], head.sliced(1, _SAMPLED_ROWS)):
        advice = "was taken for question texts, and left out. If it is a patient's, move it down."
        note = QUESTION_ROW.note(
            f"Row {sheet.lines[0]} of {sheet.name} {advice}",
            public=f"The row under an extract's header {advice}",
        )
        return replace(sheet, notes=(*sheet.notes, note)).sliced(1, count)
    return sheet


def _is_survey_monkey(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Its second row names the parts of each question, and is empty under the respondent's id."""
    if not upper or not lower or tidy(lower[0]):
        return False
    if {"response", "open-ended response"} & set(map(normalise_name, lower)):
        return any(map(tidy, upper[1:])) and bool(tidy(upper[0]))
    starts = [normalise_name(cell).replace(" ", "").replace("_", "") for cell in upper[:2]]
    return starts == ["respondentid", "collectorid"] and not any(
        map(tidy, lower[:_RESPONDENT_COLUMNS])
    )


def _holds_questions(row: list[str], below: Sheet) -> bool:
    """Words, each its own, above columns of numbers. A patient's "unknown" would recur."""
    said = {i: cell for i, cell in enumerate(row) if cell.casefold() not in MISSING_WORDS}
    if any(_is_figure(cell) for cell in said.values()):
        return False
    numeric = []
    for position, heading in enumerate(below.header):
        texts = [t for t in below.distinct(position)[1] if t.casefold() not in MISSING_WORDS]
        if said.get(position) in texts and said[position] != heading:
            return False
        if texts and sum(map(_is_figure, texts)) >= len(texts) / 2:
            numeric.append(position)
    questions = {said[i] for i in numeric if i in said}
    repeats_header = all(
        normalise_name(cell) == normalise_name(below.header[i]) for i, cell in said.items()
    )
    return len(questions) > max(1, len(numeric) / 2) and not repeats_header


def _is_figure(text: str) -> bool:
    return read_number(text) is not None or bool(_DIGITS.fullmatch(text))
