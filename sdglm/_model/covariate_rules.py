"""A study's rules for its covariates, which travel with a registered model as plain JSON.

A caller may hold raw values, as an extract has them, or values that are recoded already. Nearly
always a value can be only one of the two. One that could be either, with two meanings, is refused.
"""

from functools import partial
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.cell import Cell, cell_of, read_number
from sdglm._extracts.cells.cleaning import CodeSet, clean, only_answers
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.cells.sentinels import means_no_value
from sdglm._instruments.instrument import Item
from sdglm._instruments.item_codes import has_known_label, may_be_recoded, read_answers
from sdglm._study.sources import Code, Source

FORMAT = 1
Values = Literal["auto", "raw", "recoded"]
Reading = str | float | None  # a level, a number or a gap


class Rules(BaseModel):
    """The rules by which one covariate's values are read."""

    levels: tuple[str, ...] | None = None  # the model's; None for a number
    missing: tuple[Code, ...] = ()
    valid: tuple[Code, ...] = ()
    recode: dict[str, Code] = {}
    labels: dict[str, str] = {}  # code -> label, from the extract or its dictionary
    item: Item | None = None  # if the column holds the answers to an instrument's item
    version: str | None = None  # of that instrument
    range: tuple[float, float] | None = None  # no real value lies outside it
    usual: tuple[float, float] | None = None  # the fit's limits, which give no patient away
    recoded_only: tuple[str, ...] = ()  # values that the rules give and no extract has held

    def recoded_values(self) -> set[str]:
        """What the rules can turn another value into."""
        if self.levels is not None:
            return {value_key(cell_of(level)) for level in self.levels}
        if self.item:
            return {str(code) for code in range(self.item.low, self.item.high + 1)}
        return {value_key(cell_of(new)) for new in self.recode.values()}

    def read(self, name: str, given: pd.Series, values: Values, decimal: str | None) -> pd.Series:
        """The column as the model has it. A value that no rule touches is passed on as it is."""
        try:
            codes, distinct = pd.factorize(given.astype(object))
        except TypeError:  # lists or records, which the model refuses
            return given
        plain = [cell_of(value) for value in distinct]
        raw = [self._as_raw(value, decimal) for value in distinct]
        known_recoded = [values != "raw" and value_key(cell) in self.recoded_only for cell in plain]
        to_read = [Cell() if skip else cell for cell, skip in zip(raw, known_recoded, strict=True)]
        readings = self._readings(name, to_read, codes)
        changed = {
            place: reading
            for place, reading in enumerate(readings)
            if not known_recoded[place] and not self._is_as_given(reading, plain[place])
        }
        if values == "auto":
            either = self._could_be_either(changed, plain)
            known_raw = any(changed[place] is not None for place in changed.keys() - either)
            if either and known_raw == any(known_recoded):
                raise _ambiguous(name, plain[min(either)], changed[min(either)])
            changed = (
                changed if known_raw else {k: v for k, v in changed.items() if k not in either}
            )
        found = np.full(len(distinct) + 1, None, dtype=object)
        found[:-1] = [changed.get(place, value) for place, value in enumerate(distinct)]
        if self.levels is None:
            self._check_numbers(name, found[:-1])
        return pd.Series(found[codes], index=given.index, dtype=object)

    def _as_raw(self, value: object, decimal: str | None) -> Cell:
        """The cell that an extract would give: a code, with its label."""
        cell = cell_of(value)
        if decimal and isinstance(value, str):
            cell = cell._replace(number=read_number(cell.text, decimal))
        if self.labels and cell.level not in self.labels:
            named = (
                code
                for code, label in self.labels.items()
                if normalise_name(label) == normalise_name(cell.text)
            )
            cell = next(map(cell_of, named), cell)
        return cell._replace(label=self.labels.get(cell.level, ""))

    def _readings(self, name: str, cells: list[Cell], codes: Any) -> list[Reading]:
        """By the functions that read the study's extracts."""
        source = Source(
            path=("input",),
            missing={name: self.missing},
            valid={name: self.valid},
            recode={name: self.recode},
        )
        places, first_rows = np.unique(codes, return_index=True)
        rows, each = first_rows[places >= 0], np.arange(len(cells))
        column = Column(name, name, "table", cells, each, rows, lambda row: ("The input", row + 1))
        column = clean(column, source)
        if self.item and may_be_recoded(column, self.item):
            column = only_answers(column, source, [], partial(has_known_label, self.item))
            answers = read_answers(column, self.item, self.version, [])
            return [None if np.isnan(answer) else float(answer) for answer in answers]
        return [self._reading(cell) for cell in only_answers(column, source, []).cells]

    def _reading(self, cell: Cell) -> Reading:
        if self.levels is not None:
            # A code such as 5E1 is a level as it is written.
            return cell.label or (cell.text if cell.text in self.levels else cell.level) or None
        return (cell.text or None) if cell.number is None else cell.number

    def _is_as_given(self, reading: Reading, given: Cell) -> bool:
        return value_key(cell_of(reading)) == value_key(given)

    def _could_be_either(self, changed: dict[int, Reading], plain: list[Cell]) -> set[int]:
        recoded = self.recoded_values()
        return {
            place
            for place in changed
            # The second is 1.234, in a study whose decimal mark is a comma.
            if value_key(plain[place]) in recoded or self._is_reread(changed[place], plain[place])
        }

    def _is_reread(self, reading: Reading, given: Cell) -> bool:
        in_thousands = "." in given.text and reading == read_number(given.text, ",")
        return self.levels is None and reading is not None and in_thousands

    def _check_numbers(self, name: str, values: Any) -> None:
        """A server has no way to warn, so what cannot be a measurement is refused."""
        valid = CodeSet(self.valid)
        for cell in map(cell_of, values):
            if cell.number is None or cell in valid:
                continue
            if self.range and not self.range[0] <= cell.number <= self.range[1]:
                fact = f"is outside its range, {self.range[0]:g} to {self.range[1]:g}"
            elif self.usual and not self.usual[0] <= cell.number <= self.usual[1]:
                if not means_no_value(cell):
                    continue
                fact = "lies far from those fitted and looks like a code for a missing one"
            else:
                continue
            remedy = "Correct it, or pass a gap"
            raise InputError(
                f"The value {cell.level} of {name!r} {fact}. {remedy}.",
                public=f"A value of {name!r} {fact}. {remedy}.",
            )


class CovariateRules(BaseModel):
    """The rules by which a registered model reads new patients' covariates."""

    format: int = FORMAT
    covariates: dict[str, Rules]
    decimal: Literal[".", ","] | None = None
    id_column: str | None = None  # only its name

    @classmethod
    def from_json(cls, text: str | bytes) -> "CovariateRules":
        rules = cls.model_validate_json(text)
        if rules.format > FORMAT:
            raise public_error("This model was stored by a later sdglm. Upgrade sdglm to use it.")
        return rules

    def apply(self, patients: pd.DataFrame, values: Values = "auto") -> pd.DataFrame:
        if values not in get_args(Values):
            raise public_error('The parameter `values` must be "auto", "raw" or "recoded".')
        ready = patients.copy(deep=False)
        for name, rules in self.covariates.items() if values != "recoded" else ():
            if list(patients.columns).count(name) == 1:  # the model refuses anything else
                ready[name] = rules.read(name, patients[name], values, self.decimal).to_numpy()
        return ready


def value_key(cell: Cell) -> str:
    """Return a key that is the same for 1, 01 and 1.0, and for "Male" and "male"."""
    return normalise_name(cell.text) if cell.number is None else cell_of(cell.number).level


def _ambiguous(name: str, cell: Cell, reading: Reading) -> InputError:
    remedy = 'Say which you have, with params={"values": "raw"} or {"values": "recoded"}.'
    meaning = "a gap" if reading is None else repr(cell_of(reading).level)
    return InputError(
        f"The value {cell.level!r} of {name!r} may be recoded already, or a raw one that the "
        f"study reads as {meaning}. {remedy}",
        public=f"A value of {name!r} may be raw or recoded already. {remedy}",
    )
