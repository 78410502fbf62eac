"""Whom and what each row of an extract is about."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.rows.ids import ignored_in_ids, read_ids, require_one_prefix_an_id
from sdglm._extracts.cells.cleaning import CodeSet, clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.dates import read_dates, read_instants
from sdglm._extracts.extract import Extract
from sdglm._extracts.redcap.names import (
    EVENT_COLUMN,
    INSTANCE_COLUMN,
    INSTRUMENT_COLUMN,
    has_several_rows_a_record,
    unique_name,
)
from sdglm._settings import Arithmetic
from sdglm._study import Study
from sdglm._study.sources import SurveysSection

ANY = "ANY"  # in `match`, for a value of `match_any`; all others are in lower case


def identify(extract: Extract, rows: Ints, study: Study) -> pd.DataFrame:
    """A line for each of these rows.

    Its columns are `row`, `id`, `time`, `day`, `updated`, `match`, `question`, and REDCap's
    `event`, `form` and `instance`. `version` is `updated` as an instant, which orders corrections.
    `entity` numbers the operations or surveys, and `key` does so
    for each question. Neither number depends on the order of rows that have an id.
    """
    source, reader = extract.source, _Reader(extract, rows)
    question = source.question if isinstance(source, SurveysSection) else None
    about = pd.DataFrame({"row": rows, "id": "", "match": "", "question": ""})
    if source.id:
        ids, ignored = reader.required(source.id, "id"), ignored_in_ids(study.table)
        require_one_prefix_an_id(ids, ignored)
        about["id"] = read_ids(ids, ignored)
    about["time"] = reader.first_date(source.date, "date")
    about["day"] = about["time"].dt.floor("D")
    about["updated"] = reader.first_date((source.updated,) if source.updated else (), "updated")
    about["version"] = about["updated"]
    if source.updated and study.arithmetic >= Arithmetic.CORRECTED_READING:
        about["version"] = read_instants(reader.optional(source.updated), extract)
    if study.surveys:
        fits_any = CodeSet(study.surveys.match_any)
        for name in study.surveys.match:
            values = reader.required(name, "match").map(
                lambda cell: ANY if cell in fits_any else normalise_name(cell.level), str
            )
            about["match"] = about["match"] + "\n" + values
    if question:
        about["question"] = reader.required(question, "question").comparable()
    event = source.event if isinstance(source, SurveysSection) else EVENT_COLUMN
    about["event"] = _event_names(reader.optional(event))
    form = reader.optional(INSTRUMENT_COLUMN)
    about["form"] = form.map(lambda cell: unique_name(cell.level), str)
    about["instance"] = reader.optional(INSTANCE_COLUMN).map(lambda cell: cell.number, float)
    about["entity"] = _entity_numbers(about, reader, question)
    about["key"] = group_numbers(about[["entity", "question"]]) if question else about["entity"]
    return about


def _event_names(events: Column) -> Any:
    """Names lose their punctuation, which must not make one event of "Day -7" and "Day 7"."""
    before_zero: dict[str, bool] = {}
    for cell in events.cells:
        negative = bool(re.search(r"(?<![^ (])-\d", normalise_name(cell.level)))
        if before_zero.setdefault(unique_name(cell.level), negative) != negative:
            remedy = f"Give one of them another name under [{events.section}.recode]"
            raise events.refusal(cell, "differs from another event only by a minus sign", remedy)
    return events.map(lambda cell: unique_name(cell.level), str)


def group_numbers(parts: pd.DataFrame, *, sort: bool = True) -> Ints:
    """Number the rows, so that equal rows share a number."""
    groups = parts.groupby(list(parts.columns), sort=sort, dropna=False)
    return np.asarray(groups.ngroup(), np.int64)


class _Reader:
    def __init__(self, extract: Extract, rows: Ints) -> None:
        self.extract, self._rows = extract, rows

    def optional(self, name: str) -> Column:
        return clean(self.extract.column(name).take(self._rows), self.extract.source)

    def required(self, name: str, key: str) -> Column:
        self.extract.require(name, key)
        return self.optional(name)

    def first_date(self, names: tuple[str, ...], key: str) -> Any:
        """Of several columns, a wave needs only one."""
        moments = np.full(len(self._rows), "NaT", "datetime64[s]")
        for name in names:
            if len(names) == 1 or name not in self.extract:
                self.extract.require(name, key)
            found = read_dates(self.optional(name), self.extract)
            moments = np.where(np.isnat(moments), found, moments)
        return moments


def _entity_numbers(about: pd.DataFrame, reader: _Reader, question: str | None) -> Ints:
    source = reader.extract.source
    if has_several_rows_a_record(reader.extract.names):
        parts, known = about[["id"]], about["id"] != ""  # a corrected date is still the same form
    else:
        # The answers to one survey may each have a time of their own.
        when = "time" if isinstance(source, SurveysSection) and not question else "day"
        parts = about[["id", when, "match"]]
        known = (about["id"] != "") & (about["day"].notna() | (not source.date))
    if names := [
        name for name in map(normalise_name, source.key) if name != normalise_name(question or "")
    ]:
        named = {
            normalise_name(name): about["day"].astype("str").fillna("") for name in source.date
        }
        named[normalise_name(source.id or "")] = about["id"]
        key = pd.DataFrame(index=about.index)
        for name in names:
            key[f"key {name}"] = (
                named[name] if name in named else read_ids(reader.required(name, "key"))
            )
        # A key with a gap identifies nothing, so such a row also needs its id and date.
        whole = (key != "").all(axis=1)
        parts, known = key.join(parts.mask(whole, axis=0)), known | whole
    alone = len(about) + np.arange(len(about))
    if not known.any():
        return alone
    return np.where(known, group_numbers(parts.join(about[["event", "form", "instance"]])), alone)
