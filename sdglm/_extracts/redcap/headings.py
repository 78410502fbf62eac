"""From the headings of a REDCap export with labels to the raw names of its columns."""

import re
from collections import defaultdict

from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.files.sheet import Sheet
from sdglm._extracts.redcap.dictionary import DictionaryField, comparable_label
from sdglm._extracts.redcap.missing_codes import box_name, code_labelled
from sdglm._extracts.redcap.names import EVENT_COLUMN, INSTANCE_COLUMN, INSTRUMENT_COLUMN

_OWN_HEADINGS = {
    "event name": EVENT_COLUMN,
    "repeat instrument": INSTRUMENT_COLUMN,
    "repeat instance": INSTANCE_COLUMN,
    "data access group": "redcap_data_access_group",
}
_CHOICE_HEADING = re.compile(r"(.*)\(choice ?= ?'?(.*?)'?\)")


def raw_header(sheet: Sheet, fields: list[DictionaryField]) -> list[str]:
    if fields and sheet.positions(fields[0].name):
        return sheet.header
    several = sheet.positions("repeat instrument") or sheet.positions("event name")
    labelled = sheet.positions("complete?") or sheet.positions("repeat instance")
    if not fields and not (several and labelled):
        return sheet.header
    named = defaultdict(list)
    for field in fields:
        named[comparable_label(field.heading)].append(field)
    header, form, last = [], None, None
    for heading in sheet.header:
        # Forms share labels. Columns come form by form, so the form in hand is the likeliest.
        waiting = named.get(comparable_label(heading)) or _shortened(
            comparable_label(heading), named
        )
        found = next((f for f in waiting if f.form == form), waiting[0] if waiting else None)
        if found:
            waiting.remove(found)
            form, last = found.form, found
            header.append(found.name)
        else:
            reason = _reason_box(heading, fields, last)
            header.append(reason or _OWN_HEADINGS.get(normalise_name(heading), heading))
    return _with_timestamps_named(header, fields)


def _with_timestamps_named(header: list[str], fields: list[DictionaryField]) -> list[str]:
    """A survey's timestamp stands before the fields of its form."""
    header = list(header)
    for index, heading in enumerate(header):
        following = (f.form for name in header[index:] for f in fields if f.name == name)
        if normalise_name(heading) == "survey timestamp" and (form := next(following, None)):
            header[index] = f"{form}_timestamp"
    return header


def _shortened(wording: str, named: dict[str, list[DictionaryField]]) -> list[DictionaryField]:
    """The fields with the one long label that a heading gives with its middle or end left out."""
    start, dots, end = wording.partition("...")
    if not (start and dots):
        return []
    fitting = [f for key, f in named.items() if f and key.startswith(start) and key.endswith(end)]
    return fitting[0] if len(fitting) == 1 else []


def _reason_box(
    heading: str, fields: list[DictionaryField], last: DictionaryField | None
) -> str | None:
    """The raw name of a missing-data code's box, which the dictionary does not list."""
    found = _CHOICE_HEADING.fullmatch(normalise_name(heading))
    if not (found and (code := code_labelled(found[2]))):
        return None
    start = comparable_label(f"{found[1]}(choice=")
    boxes = [f for f in fields if f.checkbox and comparable_label(f.heading).startswith(start)]
    # Of fields that share a label, it belongs to the one that it follows.
    owners = {box.name.partition("___")[0] for box in ([last] if last in boxes else boxes) if box}
    return box_name(owners.pop(), code) if len(owners) == 1 else None
