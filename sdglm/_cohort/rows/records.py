"""Operations or surveys, each gathered from one row or from several."""

from datetime import date

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.rows.agreement import require_agreement
from sdglm._cohort.rows.attrition import Attrition
from sdglm._cohort.rows.identity import group_numbers
from sdglm._cohort.rows.waves import Waves
from sdglm._errors import Concern
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract
from sdglm._extracts.redcap.names import has_several_rows_a_record
from sdglm._study import Study
from sdglm._study.sources import SurveysSection, TableSection

INCOMPLETE_ROWS = Concern("incomplete-rows", "Some records lack an id, a date or a side")


class Records:
    """A source's operations or surveys, each gathered from one row or from several.

    `about` has each record's `id`, `time`, `day` and `match`, in an order free of the files'.
    """

    def __init__(self, extract: Extract, study: Study, as_of: date | None) -> None:
        self.extract, self.source = extract, extract.source
        self.attrition = Attrition(extract.section, len(extract) + extract.erased)
        self.attrition.record("Erased on request", len(extract))
        self._waves = waves = Waves(extract, study, as_of, self.attrition)
        if study.surveys:
            self._warn(waves.retain(waves.rows["id"] != "", "No patient id"), "patient id")
        if has_several_rows_a_record(extract.names) and self.source.id:
            self._parts = self._redcap_parts(linked=study.surveys is not None)
        else:
            self._parts = self._plain_parts()
        own = self._parts.sort_values(["record", "time"], na_position="first")
        self.about = own.drop_duplicates("record", keep="last").reset_index(drop=True)
        self._questions = self._question_names()
        if count := self.about["match"].str.contains(r"\n(?:\n|$)").sum():
            fact = (
                f"records of [{extract.section}] have no value in a `match` column, and link only "
                "to others with none."
            )
            extract.notes.append(INCOMPLETE_ROWS.note(f"{count:,} {fact}", public=f"Some {fact}"))

    def __len__(self) -> int:
        return len(self.about)

    @property
    def names(self) -> list[str]:
        return [*self._questions.values(), *self.extract.names]

    @property
    def days(self) -> pd.Series:
        """Return the records' days, and those of the rows that the as-of date left out."""
        days: pd.Series = pd.concat([self.about["day"], self._waves.days_after_as_of])
        return days.dropna()

    def rows_of(self, records: Ints) -> pd.DataFrame:
        """Return each `row` of the extract that belongs to these records, with its `record`."""
        return self._parts.loc[self._parts["record"].isin(records), ["row", "record"]]

    def events_named(self, patterns: tuple[str, ...]) -> set[str]:
        """Return the source's events that these patterns name."""
        return set(self._waves.events.named(patterns))

    def event_ranks(self, patterns: tuple[str, ...], key: str) -> Ints:
        """Return the position of the first pattern that names each record's event, or -1."""
        ranks = self._waves.events.ranks(patterns, key)
        return np.array([ranks.get(event, -1) for event in self.about["event"]], np.int64)

    def column(self, name: str, records: Ints) -> Column:
        """Return the cleaned cells of these records, where -1 is no record."""
        wanted = np.zeros(len(self) + 1, bool)
        wanted[records] = True
        parts, heading = self._parts, name
        chosen = wanted[parts["record"]]
        if isinstance(self.source, SurveysSection) and normalise_name(name) in self._questions:
            heading = self.source.answer or name
            chosen &= (parts["question"] == normalise_name(name)).to_numpy()
        owners, rows = parts["record"].to_numpy()[chosen], parts["row"].to_numpy()[chosen]
        cells = self._waves.cells(heading, rows, name)
        self._waves.note_absence(cells)
        filled = np.flatnonzero(cells.filled())
        if len(parts) > len(self):
            given = cells.take(filled)
            require_agreement(given, owners[filled], given.comparable())
        entry = np.full(len(self) + 1, -1)
        entry[owners[filled]] = filled
        return cells.take(entry[records])

    def _question_names(self) -> dict[str, str]:
        if not (
            isinstance(self.source, SurveysSection) and self.source.question and self.source.answer
        ):
            return {}
        self.extract.require(self.source.answer, "answer")
        asked = self._waves.cells(self.source.question, self._parts["row"].to_numpy())
        return {
            normalise_name(name): name
            for name in sorted(cell.level for cell in asked.cells)
            if name
        }

    def _plain_parts(self) -> pd.DataFrame:
        """The rows, each with the number of its `record`."""
        waves = self._waves
        if self.source.date:
            self._warn(waves.retain(waves.rows["day"].notna(), "No date"), "date")
        rows = waves.rows
        record = pd.factorize(rows["entity"], sort=True)[0]
        long_form = (rows["question"] != "").any()
        label = "Further answer in a survey" if long_form else "Duplicate row of a survey"
        self.attrition.record(label, record.max(initial=-1) + 1)
        return rows.assign(record=record)

    def _redcap_parts(self, linked: bool) -> pd.DataFrame:
        """Forms filled in on one day are one record. A form that has no date joins them."""
        rows = self._waves.rows.sort_values("key")
        is_table = isinstance(self.source, TableSection)
        scope = ["id"] if is_table else ["id", "event"]
        single = rows["form"] == ""
        dated = rows["day"].notna() if self.source.date else single | (not (is_table and linked))
        form = [rows["event"], rows["form"]] if is_table else [rows["form"]]
        # Beside surveys, an undated instance could be from before the operation or after it.
        spare = rows[~dated.groupby(form).transform("any") & (single | (not linked))]
        rows = rows[dated]
        identity = rows[[*scope, "day", "match"]]
        if self.source.date or not is_table:
            # Instances of a form stay apart; each form's last goes with the others' last.
            instances = rows.groupby([*scope, "day", "match", "event", "form"], dropna=False)
            from_last = instances["instance"].rank(method="dense", ascending=False).fillna(1)
            identity = identity.assign(turn=-from_last)
        rows = rows.assign(record=group_numbers(identity))
        joined = spare.merge(rows[[*scope, "record"]].drop_duplicates(), on=scope)
        self.attrition.record("Form without the date", len(rows) + joined["row"].nunique())
        self.attrition.record("Further form of the same record", rows["record"].nunique())
        return pd.concat([rows, joined], ignore_index=True)

    def _warn(self, count: int, lacking: str) -> None:
        if count:
            fact = f"rows of [{self.extract.section}] have no {lacking} and were left out."
            self.extract.notes.append(
                INCOMPLETE_ROWS.note(f"{count:,} {fact}", public=f"Some {fact}")
            )
