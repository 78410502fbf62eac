"""REDCap exports. One with labels is turned into the raw export of the same records."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sdglm._extracts.cells import cell_of
from sdglm._extracts.names import fold
from sdglm._extracts.redcap_dictionary import FORM_STATUSES, Field, comparable_label
from sdglm._extracts.redcap_headings import raw_header
from sdglm._extracts.redcap_missing import emptied, without_missing_codes
from sdglm._extracts.sheet import Request, Sheet


def as_raw_export(sheet: Sheet, fields: list[Field], request: Request) -> Sheet:
    """With codes for labels, and with the project's missing-data codes emptied."""
    if not fields and not _is_export(sheet):
        return sheet
    sheet = replace(sheet, header=raw_header(sheet, fields))
    columns, labels = list(sheet.columns), dict(sheet.labels)
    coded = [
        (f, p, *sheet.distinct(p)) for f in fields if f.choices for p in sheet.positions(f.name)
    ]
    usual_lead = sum(
        _label_lead(texts, field) for field, _, _, texts in coded if not field.checkbox
    )
    for field, position, index, texts in coded:
        columns[position] = pa.array(_as_codes(texts, field, usual_lead), pa.string()).take(index)
        if not field.checkbox:
            labels[sheet.header[position]] = _labels_by_level(field)
    sheet = _without_unseen_checkboxes(replace(sheet, columns=columns, labels=labels), fields)
    return without_missing_codes(sheet, {fold(f.name): f.choices for f in fields}, request)


def _is_export(sheet: Sheet) -> bool:
    """Whether a table that has no dictionary shows that it is REDCap's."""
    own = r"redcap_\w+|repeat instrument|event name|complete\?|\w+___\w+"
    if any(re.fullmatch(own, fold(heading)) for heading in sheet.header):
        return True
    statuses = (p for p, heading in enumerate(sheet.header) if fold(heading).endswith("_complete"))
    return any(set(sheet.distinct(p)[1]) <= {"", *FORM_STATUSES} for p in statuses)


def _labels_by_level(field: Field) -> dict[str, str]:
    return {cell_of(code).level: label for code, label in field.choices.items()}


def _label_lead(texts: list[str], field: Field) -> int:
    """How many more of the texts are the field's labels than are its codes."""
    codes, labels = _labels_by_level(field), set(map(comparable_label, field.choices.values()))
    as_labels = [text for text in texts if text and comparable_label(text) in labels]
    as_codes = [text for text in texts if text and cell_of(text).level in codes]
    return len(as_labels) - len(as_codes)


def _as_codes(texts: list[str], field: Field, usual_lead: int) -> list[str]:
    """Where labels are numbers too, the export's other columns may have to show which these are."""
    labelled = [(code, label) for code, label in field.choices.items() if label]
    codes = {spell(label): code for spell in (comparable_label, fold) for code, label in labelled}
    if field.checkbox:
        if set(texts) <= {"", "0", "1"}:
            return texts
        # A ticked box may be exported as its label, and an unticked one as nothing.
        codes |= {"checked": "1", "unchecked": "0"} | ({} if "Unchecked" in texts else {"": "0"})
    elif (_label_lead(texts, field) or usual_lead) <= 0:
        codes = {label: code for label, code in codes.items() if label not in field.choices}
    return [codes.get(fold(text)) or codes.get(comparable_label(text), text) for text in texts]


def _without_unseen_checkboxes(sheet: Sheet, fields: list[Field]) -> Sheet:
    """REDCap exports 0 for every box of a form that nobody opened. Those are missing."""
    columns = list(sheet.columns)
    for form in {field.form for field in fields if field.checkbox}:
        present = [(f, p) for f in fields[1:] if f.form == form for p in sheet.positions(f.name)]
        if not sheet.positions(f"{form}_complete"):
            continue
        opened = np.zeros(len(sheet.lines), bool)
        for field, position in present:
            index, texts = sheet.distinct(position)
            unset = ("", "0") if field.checkbox or field.choices is FORM_STATUSES else ("",)
            opened |= np.array([text not in unset for text in texts], bool)[index]
        for position in (position for field, position in present if field.checkbox):
            columns[position] = emptied(columns[position], ~opened)
    return replace(sheet, columns=columns)
