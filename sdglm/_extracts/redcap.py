"""REDCap exports. One with labels is turned into the raw export of the same records."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sdglm._extracts.cells import cell_of
from sdglm._extracts.formats import read_sheets
from sdglm._extracts.names import fold, tidy
from sdglm._extracts.sheet import Request, Sheet, unreadable
from sdglm._extracts.snapshot import SourceFile
from sdglm._study.sources import Source

EVENT = "redcap_event_name"
INSTRUMENT = "redcap_repeat_instrument"
INSTANCE = "redcap_repeat_instance"

_OWN_HEADINGS = {
    "event name": EVENT,
    "repeat instrument": INSTRUMENT,
    "repeat instance": INSTANCE,
    "data access group": "redcap_data_access_group",
}
# As the web page and the API name them.
_DICTIONARY_HEADINGS = (
    ("variable / field name", "field_name"),
    ("form name", "form_name"),
    ("field type", "field_type"),
    ("field label", "field_label"),
    ("choices, calculations, or slider labels", "select_choices_or_calculations"),
)
_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
_STATUS = {"0": "Incomplete", "1": "Unverified", "2": "Complete"}


@dataclass(frozen=True)
class Field:
    """A column of an export. A checkbox field has one for each choice."""

    name: str
    form: str
    heading: str  # in an export with labels
    choices: dict[str, str]  # code -> label
    checkbox: bool = False
    identifier: bool = False  # the dictionary marks it as one that identifies a person


def has_several_rows_a_record(names: list[str]) -> bool:
    return bool({EVENT, INSTANCE} & set(map(fold, names)))


def is_dictionary(sheet: Sheet) -> bool:
    return all(sheet.positions(web) or sheet.positions(api) for web, api in _DICTIONARY_HEADINGS)


def read_dictionary(file: SourceFile) -> list[Field]:
    expected = frozenset(name for names in _DICTIONARY_HEADINGS for name in names)
    sheet = read_sheets(file.name, file.content, Request(Source(path=(file.name,)), expected))[0]
    positions = [sheet.positions(web) or sheet.positions(api) for web, api in _DICTIONARY_HEADINGS]
    if not is_dictionary(sheet):
        raise unreadable(file.name, "is not a REDCap data dictionary. Correct `dictionary`")
    rows = (sheet.row(index) for index in np.flatnonzero(~sheet.blank()).tolist())
    marks = sheet.positions("identifier?") or sheet.positions("identifier")
    fields = [
        replace(each, identifier=any(fold(row[mark]) in ("y", "yes") for mark in marks))
        for row in rows
        for each in _fields(*(row[found[0]] for found in positions))
    ]
    forms = dict.fromkeys(field.form for field in fields)
    return fields + [Field(f"{form}_complete", form, "Complete?", _STATUS) for form in forms]


def _fields(name: str, form: str, kind: str, label: str, listed: str) -> Iterator[Field]:
    choices = {}
    if kind in ("radio", "dropdown", "checkbox", *_FIXED_CHOICES):
        pairs = (choice.partition(",") for choice in _FIXED_CHOICES.get(kind, listed).split("|"))
        choices = {tidy(code): _without_html(text) for code, _, text in pairs if tidy(code)}
    if kind == "checkbox":
        for code, text in choices.items():
            suffix = re.sub(r"\W", "_", code.lower())
            heading = f"{_without_html(label)} (choice={text})"
            yield Field(f"{name}___{suffix}", form, heading, {"1": text}, checkbox=True)
    elif kind != "descriptive":
        yield Field(name, form, _without_html(label), choices)


def _without_html(text: str) -> str:
    return tidy(re.sub(r"</?[a-zA-Z][^>]*>", "", text))


def unique_name(text: str) -> str:
    """An event's or a form's raw name: `Dose 1 (Arm 2: Placebo)` is `dose_1_arm_2`."""
    text = re.sub(r"\(arm (\d+):.*\)$", r"arm \1", fold(text)).replace("-", "")
    return re.sub(r"[^\w*?]+", "_", text).strip("_")


def as_raw_export(sheet: Sheet, fields: list[Field]) -> Sheet:
    if not fields and not (sheet.positions("repeat instrument") or sheet.positions("event name")):
        return sheet
    sheet = replace(sheet, header=_raw_header(sheet, fields))
    columns, labels = list(sheet.columns), dict(sheet.labels)
    coded = [
        (f, p, *sheet.distinct(p)) for f in fields if f.choices for p in sheet.positions(f.name)
    ]
    usual = sum(_label_lead(texts, field) for field, _, _, texts in coded if not field.checkbox)
    for field, position, index, texts in coded:
        columns[position] = pa.array(_as_codes(texts, field, usual), pa.string()).take(index)
        if not field.checkbox:
            labels[sheet.header[position]] = _labels(field)
    return _without_unseen_checkboxes(replace(sheet, columns=columns, labels=labels), fields)


def _raw_header(sheet: Sheet, fields: list[Field]) -> list[str]:
    if fields and sheet.positions(fields[0].name):
        return sheet.header
    if not fields and not (sheet.positions("complete?") or sheet.positions("repeat instance")):
        return sheet.header
    named = defaultdict(list)
    for field in fields:
        named[fold(field.heading)].append(field)
    header, form = [], None
    for heading in sheet.header:
        # Forms share labels. Columns come form by form, so the form in hand is the likeliest.
        waiting = named[fold(heading)]
        found = next((f for f in waiting if f.form == form), waiting[0] if waiting else None)
        if found:
            waiting.remove(found)
            form = found.form
        header.append(found.name if found else _OWN_HEADINGS.get(fold(heading), heading))
    for index, heading in enumerate(header):
        following = (f.form for name in header[index:] for f in fields if f.name == name)
        if fold(heading) == "survey timestamp" and (form := next(following, None)):
            header[index] = f"{form}_timestamp"
    return header


def _labels(field: Field) -> dict[str, str]:
    return {cell_of(code).level: label for code, label in field.choices.items()}


def _label_lead(texts: list[str], field: Field) -> int:
    """How many more of the texts are the field's labels than are its codes."""
    codes, labels = _labels(field), set(map(fold, field.choices.values()))
    return sum((fold(text) in labels) - (cell_of(text).level in codes) for text in texts if text)


def _as_codes(texts: list[str], field: Field, usual_lead: int) -> list[str]:
    """Where labels are numbers too, the export's other columns may have to show which these are."""
    codes = {fold(label): code for code, label in field.choices.items()}
    if field.checkbox:
        if set(texts) <= {"", "0", "1"}:
            return texts
        # A ticked box may be exported as its label, and an unticked one as nothing.
        codes |= {"checked": "1", "unchecked": "0"} | ({} if "Unchecked" in texts else {"": "0"})
    elif (_label_lead(texts, field) or usual_lead) <= 0:
        codes = {label: code for label, code in codes.items() if label not in field.choices}
    return [codes.get(fold(text), text) for text in texts]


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
            unset = ("", "0") if field.checkbox or field.choices is _STATUS else ("",)
            opened |= np.array([text not in unset for text in texts], bool)[index]
        for position in (position for field, position in present if field.checkbox):
            columns[position] = columns[position].take(
                pa.array(np.arange(len(opened)), mask=~opened)
            )
    return replace(sheet, columns=columns)
