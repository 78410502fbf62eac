"""REDCap's missing-data codes. A project chooses them, and its dictionary does not list them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from sdglm._arrays import Flags
from sdglm._extracts.cells.cell import MISSING_WORDS, cell_of
from sdglm._extracts.cells.names import normalise_name, rules_for
from sdglm._extracts.cells.no_answer import means_no_answer
from sdglm._extracts.files.sheet import ReadRequest, Sheet, distinct
from sdglm._study.sources import Source

Choices = Mapping[str, Mapping[str, str]]  # column -> code -> label, for a dictionary's fields

# The codes that REDCap offers, with their labels.
_OFFERED = {
    "NI": "no information",
    "INV": "invalid",
    "UNK": "unknown",
    "NASK": "not asked",
    "ASKU": "asked but unknown",
    "NAV": "temporarily unavailable",
    "MSK": "masked",
    "NA": "not applicable",
    "NAVU": "not available",
    "NP": "not present",
    "QS": "sufficient quantity",
    "QI": "insufficient quantity",
    "TRC": "trace",
    "UNC": "unencoded",
    "DER": "derived",
    "PINF": "positive infinity",
    "NINF": "negative infinity",
    "OTH": "other",
}
# The others can be answers among words: NI is a country, MSK a clinic and NP a nurse.
_UNMISTAKABLE = {"UNK", "NASK", "ASKU", "NAVU", "PINF", "NINF"}
_USUAL_NUMBER = re.compile(r"-?(?:9{2,}\d?|8{3,}|7{3,})|-(?:9|88|77|98|97)")
_LABEL_AND_CODE = re.compile(r"(.+) \(([\w.-]+)\)")  # as an export with labels writes one
_BOX = re.compile(r"(.*?[^_])___(\w+)")
_NUMBER_OR_DATE = re.compile(r"[+-]?[\d.,][\d.,:/ T+eE-]*")


def code_labelled(label: str) -> str | None:
    """A name for the missing-data code that has this label, if it can be one."""
    if (found := _LABEL_AND_CODE.fullmatch(label)) and _is_labelled_code(label):
        return found[2]
    offered = next(
        (code for code, known in _OFFERED.items() if known == normalise_name(label)), None
    )
    return offered or (label if means_no_answer(label) else None)


def box_name(field: str, code: str) -> str:
    """The column of a checkbox's choice: -99 in `aids` is `aids____99`."""
    return field + "___" + re.sub(r"\W", "_", code.lower())


def _code_of(suffix: str) -> str:
    """A box's name has an underscore for a minus sign."""
    return re.sub("^_", "-", suffix)


def without_missing_codes(sheet: Sheet, choices: Choices, request: ReadRequest) -> Sheet:
    """Each code is emptied, unless the study file says what to do with it."""
    unknown: dict[int, Flags] = {}  # by the position of a box, the rows whose field has no answer
    spent: set[int] = set()  # the positions of boxes that only say why a field has no answer
    codes_by_field = []
    for boxes in _checkboxes(sheet):
        reasons = _reason_boxes(sheet, boxes, choices)
        if any(normalise_name(sheet.header[position]) in choices for position in boxes.values()):
            codes_by_field.append({_code_of(suffix) for suffix in reasons if len(suffix) > 1})
        if reasons and not any(
            normalise_name(sheet.header[p]) in request.expected for p in reasons.values()
        ):
            spent |= set(reasons.values())
            unknown |= dict.fromkeys(boxes.values(), _any_ticked(sheet, list(reasons.values())))
    # Every checkbox field has a box for each of the project's codes.
    codes = set.intersection(*codes_by_field) if codes_by_field else set()
    source = request.source
    identifying = {
        normalise_name(name) for name in (source.id or "", *source.key, *list(choices)[:1])
    }

    def answers(position: int) -> Any:
        column, heading = sheet.columns[position], sheet.header[position]
        if position in unknown:
            return emptied(column, unknown[position])
        if not _is_text_or_number(column.type):
            return column
        index, texts = distinct(column)
        if found := _codes_among(texts, choices.get(normalise_name(heading), {}), codes):
            found -= _named_in_study(found, heading, source)
        return emptied(column, np.array([t in found for t in texts])[index]) if found else column

    changes = {
        position: partial(answers, position)
        for position, name in enumerate(map(normalise_name, sheet.header))
        if position in unknown
        or not (name in identifying or name.startswith("redcap_") or _BOX.fullmatch(name))
    }
    kept = [position for position in range(len(sheet.header)) if position not in spent]
    columns = sheet.columns.changed(changes).select(kept)
    return replace(sheet, header=[sheet.header[p] for p in kept], columns=columns)


def emptied(column: Any, rows: Flags) -> Any:
    return column.take(pa.array(np.arange(len(rows)), mask=rows))


def _is_text_or_number(kind: Any) -> bool:
    checks = ("string", "large_string", "dictionary", "integer", "floating")
    return any(getattr(pa.types, f"is_{each}")(kind) for each in checks)


def _named_in_study(texts: set[str], heading: str, source: Source) -> set[str]:
    rules = [*rules_for(heading, source.recode), *rules_for(heading, source.valid)]
    rules += rules_for(heading, source.keep)
    named = {normalise_name(cell_of(code).level) for rule in rules for code in rule}
    return {text for text in texts if normalise_name(text) in named}


def _checkboxes(sheet: Sheet) -> list[dict[str, int]]:
    """For each checkbox field, the position of each suffix's column."""
    fields: dict[str, dict[str, int]] = defaultdict(dict)
    for position, heading in enumerate(sheet.header):
        if found := _BOX.fullmatch(normalise_name(heading)):
            fields[found[1]][found[2]] = position
    return list(fields.values())


def _reason_boxes(sheet: Sheet, boxes: dict[str, int], choices: Choices) -> dict[str, int]:
    """The boxes that say why a field has no answer. REDCap ticks none of the others with one."""
    listed = {suffix for suffix, p in boxes.items() if normalise_name(sheet.header[p]) in choices}
    usual = {suffix for suffix in boxes if _USUAL_NUMBER.fullmatch(_code_of(suffix))}
    if listed:  # a small number that is not listed is more likely a choice that was withdrawn
        found = {each for each in set(boxes) - listed if each in usual or not each.isdigit()}
    else:
        found = {suffix for suffix in usual if suffix.startswith("_")}
        found |= {suffix for suffix in boxes if suffix.upper() in (*_UNMISTAKABLE, "NI")}
        if found:
            found |= {suffix for suffix in boxes if suffix.upper() in _OFFERED and suffix != "oth"}
    if not found or found == set(boxes):
        return {}
    answered = _any_ticked(sheet, [p for suffix, p in boxes.items() if suffix not in found])
    alone = (each for each in found if not (answered & _any_ticked(sheet, [boxes[each]])).any())
    return {suffix: boxes[suffix] for suffix in alone}


def _any_ticked(sheet: Sheet, positions: list[int]) -> Flags:
    unticked = {"0", "0.0", "unchecked", "false", *MISSING_WORDS}
    ticked = np.zeros(len(sheet.lines), bool)
    for index, texts in map(sheet.distinct, positions):
        ticked |= np.array([normalise_name(text) not in unticked for text in texts], bool)[index]
    return ticked


def _codes_among(texts: list[str], choices: Mapping[str, str], project: set[str]) -> set[str]:
    """`project` are the codes that the export's checkboxes have shown, in lower case."""
    others = [text for text in texts if text and text not in choices]
    found = {
        text
        for text in others
        if text in _UNMISTAKABLE or text.lower() in project or _is_labelled_code(text)
    }
    if choices:
        levels = {cell_of(code).level for code in choices}
        strays = (text for text in others if cell_of(text).level not in levels)
        return found | {
            text
            for text in strays
            if text in _OFFERED or _USUAL_NUMBER.fullmatch(text) or means_no_answer(text)
        }
    offered = {text for text in others if text in _OFFERED}
    rest = set(others) - found - offered
    values = [text for text in rest if text.lower() not in MISSING_WORDS] if offered else []
    return found | offered if values and all(map(_NUMBER_OR_DATE.fullmatch, values)) else found


def _is_labelled_code(text: str) -> bool:
    found = _LABEL_AND_CODE.fullmatch(text) if text.endswith(")") else None
    if not found:
        return False
    label, code = found.groups()
    return _OFFERED.get(code.upper()) == normalise_name(label) or means_no_answer(label)
