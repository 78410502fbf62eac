"""A first look at an extract, with no study to go by: what each column seems to be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._cohort.variables.leakage import name_words
from sdglm._design.terms.dtypes import is_categorical
from sdglm._draft.series import measurement_times
from sdglm._errors import Fault, Group, InputError
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.codes import placeholder_faults
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.date_spellings import date_readings
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.cells.time_words import MeasurementTime, measurement_time
from sdglm._extracts.extract import Extract
from sdglm._extracts.redcap.dictionary import DictionaryField
from sdglm._extracts.values import read_values

FEW_LEVELS = 12
_SAMPLED_CELLS = 200
_PATIENT = (
    r"\b(mrn|(patient|pat|pt|person|participant|subject|subj|record|study|nhs) ?(id|num\w*|no))\b"
)
_SURGERY = r"\b(surg|op\b|opdate|operat|proc|dos\b)"

# A "doubtful" column needs a setting before it can be read, and `sdglm check` says which.
Kind = Literal["number", "category", "tick box", "date", "text", "empty", "doubtful"]


@dataclass(frozen=True)
class ColumnProfile:
    """A column, as it will be read once the lines that `sdglm check` is sure of are pasted."""

    name: str
    kind: Kind
    distinct: int
    filled: float  # as a share of the patients or, with no id, of the rows
    numeric: bool  # most of its distinct values are numbers, whatever their labels
    missing_codes: frozenset[str] = frozenset()


@dataclass(frozen=True)
class ExtractProfile:
    extract: Extract
    paths: list[str]
    fields: dict[str, DictionaryField]  # the dictionary's, by normalised name
    rows: Flags  # those of the extract that are looked at
    keep: dict[str, list[str]] = field(default_factory=dict)  # the statuses that chose those rows
    zero_is_gap: frozenset[str] = frozenset()  # totals that are 0 over a blank form

    def within(self, flags: Flags) -> "ExtractProfile":
        """Of some of these rows."""
        rows = self.rows.copy()
        rows[rows] = flags
        return replace(self, rows=rows)

    @cached_property
    def names(self) -> list[str]:
        return [name for name in self.extract.names if not self.extract.is_repeated(name)]

    @cached_property
    def columns(self) -> dict[str, ColumnProfile]:
        return {name: self._look_at(name) for name in self.names}

    @cached_property
    def moments(self) -> dict[str, MeasurementTime]:
        filled = dict.fromkeys(self.questions, 1.0)
        return measurement_times(
            filled | {name: each.filled for name, each in self.columns.items()}
        )

    @cached_property
    def forms(self) -> dict[str, str]:
        """Each column's REDCap form. With no dictionary, a form ends at its status column."""
        forms, form = {}, ""
        for name in reversed(self.names):
            form = name.removesuffix("_complete") if name.endswith("_complete") else form
            forms[name] = known.form if (known := self.fields.get(normalise_name(name))) else form
        return dict(reversed(forms.items()))

    def named(self, pattern: str) -> str | None:
        """The first column whose name has these words."""
        return next((name for name in self.names if re.search(pattern, name_words(name))), None)

    @cached_property
    def id(self) -> str | None:
        first_field = next(iter(self.fields), None)  # REDCap's record id, whatever its name
        record = next((name for name in self.names if normalise_name(name) == first_field), None)
        return record or self.named(_PATIENT) or self.named(r"^(id|patient|subject|pid)$")

    @cached_property
    def patients(self) -> Any:
        """A number for each row's patient."""
        if self.id is None:
            return np.arange(self.rows.sum())
        return pd.factorize(self.cells(self.id).comparable())[0]

    @property
    def rows_a_patient(self) -> float:
        return len(self.patients) / max(len(np.unique(self.patients)), 1)

    @cached_property
    def dates(self) -> list[str]:
        dates = (name for name, each in self.columns.items() if each.kind == "date")
        return [name for name in dates if not re.search("birth|dob|born|death", name_words(name))]

    @property
    def surgery_date(self) -> str | None:
        plain = (name for name in self.dates if measurement_time(name).side == "unmarked")
        return next((name for name in plain if re.search(_SURGERY, name_words(name))), None)

    @cached_property
    def long_form(self) -> tuple[str, str] | None:
        question = self.named(r"^(question|item|loinc)( (id|code|name))?$")
        answer = self.named(r"^(answer|response|value|result)( (code|value|text))?$")
        return (question, answer) if question and answer else None

    @cached_property
    def questions(self) -> list[str]:
        if not self.long_form:
            return []
        return sorted({cell.level for cell in self.cells(self.long_form[0]).cells} - {""})

    def cells(self, name: str) -> Column:
        """In long form, a question's cells are the answers on its rows, and empty on the others."""
        rows = np.flatnonzero(self.rows)
        if self.long_form and name not in self.extract:
            asked = self.cells(self.long_form[0]).map(lambda cell: cell.level == name, bool)
            name, rows = self.long_form[1], np.where(asked, rows, -1)
        return clean(self.extract.column(name).take(rows), self.extract.source)

    def answers(self, name: str) -> Column:
        """Its cells, without the codes for a missing value."""
        seen = self.columns.get(name)
        return self.cells(name).without(seen.missing_codes if seen else ())

    def numbers(self, name: str) -> Floats:
        values: Floats = self.answers(name).map(lambda cell: cell.number, float)
        return values

    def _look_at(self, name: str) -> ColumnProfile:
        try:
            column = self.cells(name)
        except InputError:
            return ColumnProfile(name, "doubtful", 0, 0, numeric=False)
        faults = self._faults(column)
        codes = frozenset(cell for each in faults if _is_missing_code(each) for cell in each.cells)
        codes |= {"0"} if name in self.zero_is_gap else set()
        column = column.without(codes)
        cells = {cell.level: cell for cell in column.cells if cell.text}
        numbers = sum(cell.number is not None or cell.doubtful for cell in cells.values())
        with_value = len(np.unique(self.patients[column.filled()]))
        filled = with_value * self.rows_a_patient / max(len(self.patients), 1)
        kind = self._kind(column, len(cells))
        numeric = kind != "date" and numbers > len(cells) / 2
        return ColumnProfile(name, kind, len(cells), filled, numeric, codes)

    def _read(self, column: Column) -> pd.Series:
        return read_values(column, self.extract.source, "covariate", [])

    def _faults(self, column: Column) -> Sequence[Fault]:
        try:
            values = column.read(self._read)
        except InputError as error:
            return error.faults
        return placeholder_faults(column, ()) if is_categorical(values) else ()

    def _kind(self, column: Column, distinct: int) -> Kind:
        sample = [cell for cell in column.cells if cell.text][:_SAMPLED_CELLS]
        if not sample:
            return "empty"
        spelled = any(cell.number is None for cell in sample)
        if (spelled or "date" in name_words(column.name)) and all(map(date_readings, sample)):
            return "date"
        try:
            values = self._read(column)
        except InputError as error:
            return "tick box" if error.faults[0].group is Group.TICK_BOXES else "doubtful"
        if not is_categorical(values):
            return "number"
        return "category" if distinct <= FEW_LEVELS else "text"


def _is_missing_code(fault: Fault) -> bool:
    return fault.settled and fault.options[0].key == "missing"
