"""From cells to numbers or categories. Whatever is in doubt is refused, never retyped."""

import re
from collections import Counter
from typing import Literal

import numpy as np
import pandas as pd

from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._extracts.cells.cell import OUT_OF_RANGE, Cell, cell_of
from sdglm._extracts.cells.cleaning import listed_codes
from sdglm._extracts.cells.codes import code_fault
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.date_spellings import date_readings, is_clock_time
from sdglm._extracts.cells.names import matches_any, natural_order, normalise_name
from sdglm._extracts.cells.sentinels import is_placeholder, likely_missing_codes
from sdglm._extracts.files.decimals import refuse_doubtful, refuse_unreadable
from sdglm._faults import refusal_of
from sdglm._study.sources import Source
from sdglm._study.toml_text import quoted

MERGED_LEVELS = Concern("merged-levels", FOR_THE_RECORD)
PADDED_NUMBERS = Concern("padded-numbers", FOR_THE_RECORD)
PARTLY_LABELLED = Concern("partly-labelled", "Some categories may have been read as numbers")
PLACEHOLDER_LEVEL = Concern("placeholder-level", FOR_THE_RECORD)

# "number" and "category" insist. "covariate" takes labelled codes as categories; "any" as numbers.
Kind = Literal["number", "category", "covariate", "any"]

_SWITCHES = {"true": 1.0, "false": 0.0, "checked": 1.0, "unchecked": 0.0}
_WITH_UNIT = re.compile(r"[$£€(] ?-?[\d.,]+\)?|-?[\d.,]+ ?(?:[%$£€]|[^\W\d][\w/²]*)")
_DECIMAL = re.compile(r"\d+\.\d+")
_MOST_NUMBERED_LEVELS = 8  # "5 mg" and "10 mg" can be levels; dozens of them are a measurement


def read_values(column: Column, source: Source, kind: Kind, notes: list[Note]) -> pd.Series:
    """Read a cleaned column as floats or as a categorical."""
    refuse_unreadable(column)
    cells = [cell for cell in column.cells if cell.text]
    if kind != "number":
        labelled = bool(cells) and all(cell.label for cell in cells)
        declared = kind == "category" or matches_any(column.name, source.categorical)
        if declared or (labelled and kind == "covariate"):
            return _categories(column, notes)
    if all(cell.text.casefold() in _SWITCHES for cell in cells):
        return pd.Series(column.map(lambda cell: _SWITCHES.get(cell.text.casefold()), float))
    refuse_doubtful(column, source)
    words = [cell for cell in cells if cell.number is None]
    if not words:
        mostly_labelled = len([cell for cell in cells if cell.label]) > len(cells) / 2
        if kind == "covariate" and mostly_labelled:
            message = (
                f"Column {column.name!r} has labels for most of its codes but not all, and was "
                f"read as numbers. If it holds categories, {_as_category(column)}."
            )
            notes.append(PARTLY_LABELLED.plain(message))
        return _numbers(column, source, kind, notes)
    if kind != "number" and len(words) == len(cells):
        _refuse_disguised(column, words)
        return _categories(column, notes)
    raise _mixed(column, words, kind)


def _as_category(column: Column) -> str:
    return f"add {quoted(column.name)} to `categorical` in [{column.section}]"


def _mixed(column: Column, words: list[Cell], kind: Kind) -> Exception:
    numeric = column.map(lambda cell: cell.number is not None, bool).sum()
    varied = sum(cell.number is not None for cell in column.cells) > _MOST_NUMBERED_LEVELS
    mostly_numbers = numeric >= column.filled().sum() / 2
    if kind == "number" or varied or mostly_numbers:
        cell, problem = words[0], "is not a number"
    else:
        cell = next(cell for cell in column.cells if cell.number is not None)
        problem = "is a number among words"
    remedy = (
        f"If it means no value, add {column.setting('missing', cell)}; or give it a value under "
        f"[{column.section}.recode]"
    )
    if kind != "number":
        remedy += f"; or, if the column holds categories, {_as_category(column)}"
    return column.refusal(cell, problem, remedy)


def _refuse_disguised(column: Column, words: list[Cell]) -> None:
    """Dates and measurements would otherwise become categories."""
    if all(date_readings(cell) or cell.text.startswith(OUT_OF_RANGE) for cell in words):
        remedy = "Leave the column out of the model; `birth_date` in [table] gives an age"
        raise column.refusal(words[0], "is a date", remedy)
    if len(words) > _MOST_NUMBERED_LEVELS and all(map(is_clock_time, words)):
        remedy = f"Export hours as a number or, if these are categories, {_as_category(column)}"
        raise column.refusal(words[0], "is a time", remedy)
    if len(words) > _MOST_NUMBERED_LEVELS and all(
        _WITH_UNIT.fullmatch(cell.text) for cell in words
    ):
        remedy = f"Export bare numbers or, if these are categories, {_as_category(column)}"
        raise column.refusal(words[0], "is a number with a unit", remedy)


def _numbers(column: Column, source: Source, kind: Kind, notes: list[Note]) -> pd.Series:
    values = column.map(lambda cell: cell.number, float)
    valid = listed_codes(column, source.valid)
    vouched = [cell.number for cell in column.cells if cell.number is not None and cell in valid]
    if codes := likely_missing_codes(values[~np.isnan(values)], vouched):
        raise refusal_of([code_fault(column, codes, covariate=kind == "covariate")])
    if any(cell.padded for cell in column.cells):
        message = (
            f"Column {column.name!r} has leading zeros and was read as numbers. If they are "
            f"codes, {_as_category(column)}."
        )
        notes.append(PADDED_NUMBERS.plain(message))
    return pd.Series(values)


def _categories(column: Column, notes: list[Note]) -> pd.Series:
    names = [cell.label or cell.level for cell in column.cells]
    counts: Counter[str] = Counter()
    for name, count in zip(names, np.bincount(column.codes, minlength=len(names)), strict=True):
        counts[name] += count
    del counts[""]
    # Of spellings that differ only in case or punctuation, the commonest stands for all.
    usual = {
        _spelling(name): name for name in sorted(counts, key=lambda name: (counts[name], name))
    }
    if len(usual) < len(counts):
        message = (
            f"Column {column.name!r} has levels that differ only in case or punctuation. They "
            f"were merged; to keep them apart, rename them under [{column.section}.recode]."
        )
        notes.append(MERGED_LEVELS.plain(message))
    decimals = {cell.text: cell.level for cell in column.cells if _DECIMAL.fullmatch(cell.text)}
    if len(set(decimals.values())) < len(decimals):
        message = (
            f"Column {column.name!r} has codes that differ only in zeros, as 1.1 and 1.10 do. They "
            "were merged; to keep them apart, export them with a letter in front."
        )
        notes.append(MERGED_LEVELS.plain(message))
    if marks := [name for name in usual.values() if is_placeholder(name)]:
        advice = f"If it means no value, list it under [{column.section}.missing]."
        line = column.setting("missing", *map(cell_of, marks))
        message = (
            f"Column {column.name!r} has the level {marks[0]!r}. If it means no value, add {line}."
        )
        public = f"Column {column.name!r} has a level that is only a mark. {advice}"
        notes.append(PLACEHOLDER_LEVEL.note(message, public=public))
    levels = sorted(usual.values(), key=natural_order)
    position = {_spelling(level): index for index, level in enumerate(levels)}
    codes = column.spread([position.get(_spelling(name), -1) for name in names], np.int64)
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype="str")))


def _spelling(level: str) -> str:
    return normalise_name(level).rstrip(".") or level
