"""REDCap exports. One with labels is turned into the raw export of the same records."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa

from sdglm._arrays import Flags
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.files.sheet import ReadRequest, Sheet
from sdglm._extracts.redcap.dictionary import FORM_STATUSES, DictionaryField, comparable_label
from sdglm._extracts.redcap.headings import raw_header
from sdglm._extracts.redcap.missing_codes import emptied, without_missing_codes


def as_raw_export(sheet: Sheet, fields: list[DictionaryField], request: ReadRequest) -> Sheet:
    """Return a REDCap export with codes for labels, and its missing-data codes emptied."""
    if not fields and not _is_export(sheet):
        return sheet
    sheet = replace(sheet, header=raw_header(sheet, fields))
    coded = [(f, p) for f in fields if f.choices for p in sheet.positions(f.name)]
    single = [(field, position) for field, position in coded if not field.checkbox]

    @cache
    def usual_lead() -> int:
        return sum(_label_lead(sheet.distinct(position)[1], field) for field, position in single)

    def codes(field: DictionaryField, position: int) -> Any:
        index, texts = sheet.distinct(position)
        return pa.array(_as_codes(texts, field, usual_lead), pa.string()).take(index)

    columns = sheet.columns.changed({p: partial(codes, field, p) for field, p in coded})
    labels = sheet.labels | {sheet.header[p]: _labels_by_level(field) for field, p in single}
    raw = _without_unseen_checkboxes(replace(sheet, columns=columns, labels=labels), fields)
    return without_missing_codes(raw, {normalise_name(f.name): f.choices for f in fields}, request)


def _is_export(sheet: Sheet) -> bool:
    """Whether a table that has no dictionary shows that it is REDCap's."""
    own = r"redcap_\w+|repeat instrument|event name|complete\?|\w+___\w+"
    if any(re.fullmatch(own, normalise_name(heading)) for heading in sheet.header):
        return True
    statuses = (
        p for p, heading in enumerate(sheet.header) if normalise_name(heading).endswith("_complete")
    )
    return any(set(sheet.distinct(p)[1]) <= {"", *FORM_STATUSES} for p in statuses)


def _labels_by_level(field: DictionaryField) -> dict[str, str]:
    return {cell_of(code).level: label for code, label in field.choices.items()}


def _label_lead(texts: list[str], field: DictionaryField) -> int:
    """How many more of the texts are the field's labels than are its codes."""
    codes, labels = _labels_by_level(field), set(map(comparable_label, field.choices.values()))
    as_labels = [text for text in texts if text and comparable_label(text) in labels]
    as_codes = [text for text in texts if text and cell_of(text).level in codes]
    return len(as_labels) - len(as_codes)


def _as_codes(texts: list[str], field: DictionaryField, usual_lead: Callable[[], int]) -> list[str]:
    """Where labels are numbers too, the export's other columns may have to show which these are."""
    labelled = [(code, label) for code, label in field.choices.items() if label]
    codes = {
        spell(label): code
        for spell in (comparable_label, normalise_name)
        for code, label in labelled
    }
    if field.checkbox:
        if set(texts) <= {"", "0", "1"}:
            return texts
        # A ticked box may be exported as its label, and an unticked one as nothing.
        codes |= {"checked": "1", "unchecked": "0"} | ({} if "Unchecked" in texts else {"": "0"})
    elif any(texts) and (_label_lead(texts, field) or usual_lead()) <= 0:
        codes = {label: code for label, code in codes.items() if label not in field.choices}
    return [
        codes.get(normalise_name(text)) or codes.get(comparable_label(text), text) for text in texts
    ]


def _without_unseen_checkboxes(sheet: Sheet, fields: list[DictionaryField]) -> Sheet:
    """REDCap exports 0 for every box of a form that nobody opened. Those are missing."""

    @cache
    def unopened(form: str) -> Flags:
        opened = np.zeros(len(sheet.lines), bool)
        for field in (field for field in fields[1:] if field.form == form):
            unset = ("", "0") if field.checkbox or field.choices is FORM_STATUSES else ("",)
            for index, texts in map(sheet.distinct, sheet.positions(field.name)):
                opened |= np.array([text not in unset for text in texts], bool)[index]
        return ~opened

    def seen(form: str, position: int) -> Any:
        return emptied(sheet.columns[position], unopened(form))

    boxes = (f for f in fields[1:] if f.checkbox and sheet.positions(f"{f.form}_complete"))
    changes = {p: partial(seen, box.form, p) for box in boxes for p in sheet.positions(box.name)}
    return replace(sheet, columns=sheet.columns.changed(changes))
