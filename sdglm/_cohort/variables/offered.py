"""What a source offers a study: its columns, its scores and the patient's age."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.dtypes import is_categorical
from sdglm._errors import Fault, Group, Note, public_error
from sdglm._extracts.cells.cleaning import listed_codes, only_answers
from sdglm._extracts.cells.code_spellings import with_codes_as_text
from sdglm._extracts.cells.codes import placeholder_faults
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.date_spellings import date_readings
from sdglm._extracts.cells.names import matches_any, normalise_name
from sdglm._extracts.cells.time_words import words_of
from sdglm._extracts.dates import read_dates
from sdglm._extracts.extract import Extract
from sdglm._extracts.values import Kind, read_values
from sdglm._faults import Faults
from sdglm._instruments.item_codes import has_known_label, read_answers
from sdglm._instruments.scorer import Scorer, make_scorer
from sdglm._settings import Arithmetic
from sdglm._study import Study

AGE = "age_at_surgery"
ColumnReader = Callable[[str, Ints], Column]
_OLDEST = 120  # years


class Variables:
    """The variables that a source offers: its columns, its scores and the patient's age."""

    def __init__(
        self,
        extract: Extract,
        columns: list[str],
        column: ColumnReader,
        study: Study,
        faults: Faults | None = None,
    ):
        """Given `faults`, a score that cannot be made is added to them instead of raised."""
        self.doubts: list[Fault] = []  # what was read with a warning, and could be mended
        self.extract, self.column = extract, column
        self.source = source = extract.source
        self._arithmetic = study.arithmetic
        self.scorers: dict[str, Scorer] = {}
        derived = list(source.scores)
        for name, score in source.scores.items():
            place = f"[{extract.section}.scores.{name}]"
            with faults.gathering(Group.NAMES) if faults is not None else nullcontext():
                self.scorers[normalise_name(name)] = make_scorer(
                    place, score, study.instruments, columns
                )
        self._birth_date: str | None = getattr(source, "birth_date", None)
        derived += [AGE] if self._birth_date else []
        for name in derived:
            if normalise_name(name) in map(normalise_name, columns):
                raise public_error(
                    f"[{extract.section}] has a column {name!r} and also works one out. Rename "
                    "the score, or use the column as it is."
                )
        self.names = [*columns, *derived]

    def read(self, name: str, records: Ints, kind: Kind, notes: list[Note]) -> pd.Series:
        """Return a variable's values in these records, where -1 is no record."""
        if scorer := self.scorers.get(normalise_name(name)):
            return pd.Series(self._score(scorer, records, notes))
        if normalise_name(name) in map(
            normalise_name, self.source.scores
        ):  # its fault is already among `faults`
            return pd.Series(np.full(len(records), np.nan))
        if self._birth_date and normalise_name(name) == AGE:
            return pd.Series(self._ages(self._birth_date, records))
        item = self.as_item(name)
        if item and kind != "category" and not matches_any(name, self.source.categorical):
            return pd.Series(self._answers(item[0], records, notes, item[1]))
        column = only_answers(self.column(name, records), self.source, notes)
        if kind != "number" and self._arithmetic >= Arithmetic.CORRECTED_READING:
            declared = kind == "category" or matches_any(name, self.source.categorical)
            column = with_codes_as_text(column, categorical=declared)
        values = column.read(partial(read_values, source=self.source, kind=kind, notes=notes))
        if is_categorical(values):
            self.doubts += placeholder_faults(column, listed_codes(column, self.source.valid))
        return values

    def holds_dates(self, name: str, records: Ints) -> bool:
        """Return whether most of a column's distinct values are dates.

        Numbers, such as a spreadsheet's count of days, are dates only if all could be, and either
        the column's name says so or the source's own dates are written that way.
        """
        if name not in self.extract:
            return False
        cells = [cell for cell in self.column(name, records).cells if cell.text]
        if cells and all(cell.number is not None and date_readings(cell) for cell in cells):
            own = (cell for day in self.source.date for cell in self.column(day, records).cells)
            return "date" in words_of(name).split() or any(cell.number for cell in own)
        return (
            sum(cell.number is None and bool(date_readings(cell)) for cell in cells)
            > len(cells) / 2
        )

    def is_worked_out(self, name: str) -> bool:
        """Return whether a variable is a score, a score's item or the age, and so is in range."""
        is_age = bool(self._birth_date) and normalise_name(name) == AGE
        return is_age or normalise_name(name) in self.scorers or bool(self.as_item(name))

    def inputs(self, name: str) -> list[str]:
        """Return the columns that a variable is worked out from, and itself."""
        scorer = self.scorers.get(normalise_name(name))
        columns = scorer.columns if scorer else {}
        return [name, *(column for column, item in columns.items() if item.scored)]

    def as_item(self, name: str) -> tuple[Scorer, str] | None:
        """Return the first score that has this column among its items, and its name there."""
        found = ((scorer, column) for scorer in self.scorers.values() for column in scorer.columns)
        return next(
            (each for each in found if normalise_name(each[1]) == normalise_name(name)), None
        )

    def _score(self, scorer: Scorer, records: Ints, notes: list[Note]) -> Floats:
        faults, answers = Faults(), {}
        for name in (name for name, item in scorer.columns.items() if item.scored):
            with faults.gathering():
                answers[name] = self._answers(scorer, records, notes, name)
        faults.refuse()
        return scorer.score(answers.__getitem__, notes)

    def _answers(self, scorer: Scorer, records: Ints, notes: list[Note], name: str) -> Floats:
        item, column = scorer.columns[name], self.column(name, records)
        column = only_answers(column, self.source, notes, partial(has_known_label, item))
        return column.read(partial(read_answers, item=item, version=scorer.version, notes=notes))

    def _ages(self, birth_date: str, records: Ints) -> Floats:
        """In completed years."""
        self.extract.require(birth_date, "birth_date")
        births = self.column(birth_date, records)
        born = pd.Series(births.read(partial(read_dates, extract=self.extract, births=True)))
        days = pd.Series(np.full(len(records), "NaT", "datetime64[s]"))
        for name in filter(self.extract.__contains__, self.source.date):
            days = days.fillna(pd.Series(read_dates(self.column(name, records), self.extract)))
        earlier_in_month = (days.dt.month == born.dt.month) & (days.dt.day < born.dt.day)
        before_birthday = (days.dt.month < born.dt.month) | earlier_in_month
        years = (days.dt.year - born.dt.year).to_numpy(float)
        ages: Floats = np.where(before_birthday, years - 1, years)
        for entry in np.flatnonzero((ages < 0) | (ages > _OLDEST))[:1]:
            cell = births.cells[births.codes[entry]]
            remedy = f"Correct it or, if it means no date, add {births.setting('missing', cell)}"
            problem = f"gives an age outside 0 to {_OLDEST} at the operation"
            raise births.refusal(cell, problem, remedy)
        return ages
