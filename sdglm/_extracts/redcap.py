"""REDCap exports. One with labels is turned into the raw export of the same records."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sdglm._extracts.cells import cell_of
from sdglm._extracts.formats import read_sheets
from sdglm._extracts.names import fold, tidy
from sdglm._extracts.redcap_missing import box_name, code_labelled, emptied, without_missing_codes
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
_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")
_ENTITY = re.compile(r"&#?\w+;")
_CHOICE_HEADING = re.compile(r"(.*)\(choice ?= ?'?(.*?)'?\)")
_ARM = re.compile(r"_arm_\d+$")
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
    return all(_headed(sheet, *names) for names in _DICTIONARY_HEADINGS)


def _headed(sheet: Sheet, *names: str) -> list[int]:
    """Only letters count, since R rewrites the rest. It also spells out a byte-order mark."""
    wanted = "|".join(re.sub("[^a-z]", "", name) for name in names)
    letters = (re.sub("[^a-z]", "", fold(heading)) for heading in sheet.header)
    return [p for p, each in enumerate(letters) if re.fullmatch(f"(xufeff|[ix])?({wanted})", each)]


def read_dictionary(file: SourceFile) -> list[Field]:
    expected = frozenset(name for names in _DICTIONARY_HEADINGS for name in names)
    sheet = read_sheets(file.name, file.content, Request(Source(path=(file.name,)), expected))[0]
    positions = [_headed(sheet, *names) for names in _DICTIONARY_HEADINGS]
    if not is_dictionary(sheet):
        raise unreadable(file.name, "is not a REDCap data dictionary. Correct `dictionary`")
    rows = (sheet.row(index) for index in np.flatnonzero(~sheet.blank()).tolist())
    marks = _headed(sheet, "identifier")
    fields = [
        replace(each, identifier=any(fold(row[mark]) in ("y", "yes") for mark in marks))
        for row in rows
        for each in _fields(*(row[found[0]] for found in positions))
    ]
    forms = dict.fromkeys(field.form for field in fields)
    return fields + [Field(f"{form}_complete", form, "Complete?", _STATUS) for form in forms]


def _fields(name: str, form: str, kind: str, label: str, listed: str) -> Iterator[Field]:
    choices, kind = {}, fold(kind)
    if kind in ("radio", "dropdown", "select", "checkbox", *_FIXED_CHOICES):
        # Some versions of the API put the two characters \n between choices.
        each = re.split(r"\||\\n", _FIXED_CHOICES.get(kind, listed))
        pairs = (choice.partition(",") for choice in each)
        choices = {tidy(code): _without_html(text) for code, comma, text in pairs if comma}
        choices.pop("", None)
    if kind == "checkbox":
        for code, text in choices.items():
            heading = f"{_without_html(label)} (choice={text})"
            yield Field(box_name(name, code), form, heading, {"1": text}, checkbox=True)
    elif name and kind != "descriptive":
        yield Field(name, form, _without_html(label), choices)


def _without_html(text: str) -> str:
    return tidy(_ENTITY.sub(lambda found: html.unescape(found[0]), _TAG.sub("", text)))


def _wording(label: str) -> str:
    """The same for a label in the dictionary and in an export, which rewrites quotes and HTML."""
    return re.sub(r"""["'\s]""", "", fold(_without_html(_without_html(label))))


def unique_name(text: str) -> str:
    """An event's or a form's raw name: `Dose 1 (Arm 2: Placebo)` is `dose_1_arm_2`."""
    text = re.sub(r"\(arm (\d+):.*\)$", r"arm \1", fold(text)).replace("-", "")
    return re.sub(r"[^\w*?]+", "_", text).strip("_")


def without_arm(event: str) -> str:
    """Not so for `_arm_1b`, which REDCap gives to another event whose name starts the same."""
    return _ARM.sub("", event)


def as_raw_export(sheet: Sheet, fields: list[Field], request: Request) -> Sheet:
    """With codes for labels, and with the project's missing-data codes emptied."""
    if not fields and not _is_export(sheet):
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
    sheet = _without_unseen_checkboxes(replace(sheet, columns=columns, labels=labels), fields)
    return without_missing_codes(sheet, {fold(f.name): f.choices for f in fields}, request)


def _is_export(sheet: Sheet) -> bool:
    """Whether a table that has no dictionary shows that it is REDCap's."""
    own = r"redcap_\w+|repeat instrument|event name|complete\?|\w+___\w+"
    if any(re.fullmatch(own, fold(heading)) for heading in sheet.header):
        return True
    statuses = (p for p, heading in enumerate(sheet.header) if fold(heading).endswith("_complete"))
    return any(set(sheet.distinct(p)[1]) <= {"", *_STATUS} for p in statuses)


def _raw_header(sheet: Sheet, fields: list[Field]) -> list[str]:
    if fields and sheet.positions(fields[0].name):
        return sheet.header
    several = sheet.positions("repeat instrument") or sheet.positions("event name")
    labelled = sheet.positions("complete?") or sheet.positions("repeat instance")
    if not fields and not (several and labelled):
        return sheet.header
    named = defaultdict(list)
    for field in fields:
        named[_wording(field.heading)].append(field)
    header, form, last = [], None, None
    for heading in sheet.header:
        # Forms share labels. Columns come form by form, so the form in hand is the likeliest.
        waiting = named.get(_wording(heading)) or _shortened(_wording(heading), named)
        found = next((f for f in waiting if f.form == form), waiting[0] if waiting else None)
        if found:
            waiting.remove(found)
            form, last = found.form, found
            header.append(found.name)
        else:
            reason = _reason_box(heading, fields, last)
            header.append(reason or _OWN_HEADINGS.get(fold(heading), heading))
    for index, heading in enumerate(header):
        following = (f.form for name in header[index:] for f in fields if f.name == name)
        if fold(heading) == "survey timestamp" and (form := next(following, None)):
            header[index] = f"{form}_timestamp"
    return header


def _shortened(wording: str, named: dict[str, list[Field]]) -> list[Field]:
    """The fields with the one long label that a heading gives with its middle or end left out."""
    start, dots, end = wording.partition("...")
    if not (start and dots):
        return []
    fitting = [f for key, f in named.items() if f and key.startswith(start) and key.endswith(end)]
    return fitting[0] if len(fitting) == 1 else []


def _reason_box(heading: str, fields: list[Field], last: Field | None) -> str | None:
    """The raw name of a missing-data code's box, which the dictionary does not list."""
    found = _CHOICE_HEADING.fullmatch(fold(heading))
    if not (found and (code := code_labelled(found[2]))):
        return None
    start = _wording(f"{found[1]}(choice=")
    boxes = [f for f in fields if f.checkbox and _wording(f.heading).startswith(start)]
    # Of fields that share a label, it belongs to the one that it follows.
    owners = {box.name.partition("___")[0] for box in ([last] if last in boxes else boxes) if box}
    return box_name(owners.pop(), code) if len(owners) == 1 else None


def _labels(field: Field) -> dict[str, str]:
    return {cell_of(code).level: label for code, label in field.choices.items()}


def _label_lead(texts: list[str], field: Field) -> int:
    """How many more of the texts are the field's labels than are its codes."""
    codes, labels = _labels(field), set(map(_wording, field.choices.values()))
    return sum(
        (_wording(text) in labels) - (cell_of(text).level in codes) for text in texts if text
    )


def _as_codes(texts: list[str], field: Field, usual_lead: int) -> list[str]:
    """Where labels are numbers too, the export's other columns may have to show which these are."""
    labelled = [(code, label) for code, label in field.choices.items() if label]
    codes = {spell(label): code for spell in (_wording, fold) for code, label in labelled}
    if field.checkbox:
        if set(texts) <= {"", "0", "1"}:
            return texts
        # A ticked box may be exported as its label, and an unticked one as nothing.
        codes |= {"checked": "1", "unchecked": "0"} | ({} if "Unchecked" in texts else {"": "0"})
    elif (_label_lead(texts, field) or usual_lead) <= 0:
        codes = {label: code for label, code in codes.items() if label not in field.choices}
    return [codes.get(fold(text)) or codes.get(_wording(text), text) for text in texts]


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
            columns[position] = emptied(columns[position], ~opened)
    return replace(sheet, columns=columns)
