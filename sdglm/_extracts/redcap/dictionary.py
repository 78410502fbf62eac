"""A REDCap data dictionary, as the columns that an export of its project has."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdglm._extracts.cells.names import normalise_name, tidy
from sdglm._extracts.files.detect import add_unpacked_size, read_sheets
from sdglm._extracts.files.limits import SizeTally
from sdglm._extracts.files.sheet import ReadRequest, Sheet, unreadable
from sdglm._extracts.redcap.missing_codes import box_name
from sdglm._extracts.snapshot import SourceFile
from sdglm._study.sources import Source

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
_FIXED_CHOICES = {"yesno": "1, Yes | 0, No", "truefalse": "1, True | 0, False"}
FORM_STATUSES = {"0": "Incomplete", "1": "Unverified", "2": "Complete"}


@dataclass(frozen=True)
class DictionaryField:
    """A column of an export, as the dictionary describes it.

    A checkbox field has one for each choice.
    """

    name: str
    form: str
    heading: str  # in an export with labels
    choices: dict[str, str]  # code -> label
    checkbox: bool = False
    identifier: bool = False  # the dictionary marks it as one that identifies a person
    shown_if: str = ""  # its branching logic


def is_dictionary(sheet: Sheet) -> bool:
    """Return whether a sheet has the headings of a REDCap data dictionary."""
    return all(_columns_headed(sheet, *names) for names in _DICTIONARY_HEADINGS)


def _columns_headed(sheet: Sheet, *names: str) -> list[int]:
    """Only letters count, since R rewrites the rest. It also spells out a byte-order mark."""
    wanted = "|".join(re.sub("[^a-z]", "", name) for name in names)
    letters = (re.sub("[^a-z]", "", normalise_name(heading)) for heading in sheet.header)
    return [p for p, each in enumerate(letters) if re.fullmatch(f"(xufeff|[ix])?({wanted})", each)]


def read_dictionary(file: SourceFile) -> list[DictionaryField]:
    """Read a data dictionary as the columns of its project's export, with each form's status."""
    expected = frozenset(name for names in _DICTIONARY_HEADINGS for name in names)
    add_unpacked_size(file.name, file.content, SizeTally())
    sheet = read_sheets(file.name, file.content, ReadRequest(Source(path=(file.name,)), expected))[
        0
    ]
    positions = [_columns_headed(sheet, *names) for names in _DICTIONARY_HEADINGS]
    if not is_dictionary(sheet):
        raise unreadable(file.name, "is not a REDCap data dictionary. Correct `dictionary`")
    sheet = sheet.head(len(sheet.lines))
    rows = (sheet.row(index) for index in np.flatnonzero(~sheet.blank()).tolist())
    marks = _columns_headed(sheet, "identifier")
    logic = _columns_headed(sheet, "branching_logic", "branching logic (show field only if...)")
    fields = [
        replace(
            each,
            identifier=any(normalise_name(row[mark]) in ("y", "yes") for mark in marks),
            shown_if=row[logic[0]] if logic else "",
        )
        for row in rows
        for each in _fields(*(row[found[0]] for found in positions))
    ]
    forms = dict.fromkeys(field.form for field in fields)
    return fields + [
        DictionaryField(f"{form}_complete", form, "Complete?", FORM_STATUSES) for form in forms
    ]


def _fields(name: str, form: str, kind: str, label: str, listed: str) -> Iterator[DictionaryField]:
    choices, kind = {}, normalise_name(kind)
    if kind in ("radio", "dropdown", "select", "checkbox", *_FIXED_CHOICES):
        # Some versions of the API put the two characters \n between choices.
        each = re.split(r"\||\\n", _FIXED_CHOICES.get(kind, listed))
        pairs = (choice.partition(",") for choice in each)
        choices = {tidy(code): _without_html(text) for code, comma, text in pairs if comma}
        choices.pop("", None)
    if kind == "checkbox":
        for code, text in choices.items():
            heading = f"{_without_html(label)} (choice={text})"
            yield DictionaryField(box_name(name, code), form, heading, {"1": text}, checkbox=True)
    elif name and kind != "descriptive":
        yield DictionaryField(name, form, _without_html(label), choices)


def _without_html(text: str) -> str:
    return tidy(_ENTITY.sub(lambda found: html.unescape(found[0]), _TAG.sub("", text)))


def comparable_label(label: str) -> str:
    """The same for a label in the dictionary and in an export, which rewrites quotes and HTML."""
    return re.sub(r"""["'\s]""", "", normalise_name(_without_html(_without_html(label))))
