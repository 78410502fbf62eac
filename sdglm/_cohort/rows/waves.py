"""Which rows of an extract stand: a row sent twice counts once, and a later correction wins."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort.rows.agreement import require_agreement
from sdglm._cohort.rows.attrition import Attrition
from sdglm._cohort.rows.events import Events
from sdglm._cohort.rows.identity import group_numbers, identify
from sdglm._errors import FOR_THE_RECORD, Concern, InputError, public_error
from sdglm._extracts.cells.cleaning import CodeSet, clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract, no_such_column
from sdglm._study import Study
from sdglm._study.sources import TableSection

COLUMN_NOT_IN_WAVE = Concern("column-not-in-wave", FOR_THE_RECORD)
KEY_CHANGES_PATIENT = Concern("key-changes-patient", "Some records may belong to another patient")

_MOST_FILES_NAMED = 3
_NO_ROW = -1
_CORRECTED = "Sent again or corrected later"


class Waves:
    """`rows` has a line, as `identify` gives it, for each row that stands."""

    def __init__(
        self, extract: Extract, study: Study, as_of: date | None, attrition: Attrition
    ) -> None:
        self.extract, self.source, self.attrition = extract, extract.source, attrition
        self._corrected = np.full(len(extract), _NO_ROW)  # the row that each row replaces
        self.rows = identify(extract, np.flatnonzero(~extract.blank), study)
        attrition.record("Empty row", len(self.rows))
        self.days_after_as_of = self.rows["day"][:0]
        if as_of:
            self.days_after_as_of = self.rows["day"][_after(self.rows["day"], as_of)]
            self.retain(~_after(self.rows["updated"], as_of), "Changed after the as-of date")
            self.retain(~_after(self.rows["day"], as_of), "Dated after the as-of date")
        # Before the study's filters, since a correction can take a row out of the study.
        self._apply_corrections()
        self._filter()
        self._require_one_patient_a_key()
        self._drop_repeats()

    @property
    def events(self) -> Events:
        return Events(self.extract, self.rows["event"].unique())

    def retain(self, flags: Any, label: str) -> int:
        self.rows = self.rows[np.asarray(flags)]
        return self.attrition.record(label, len(self.rows))

    def cells(self, name: str, rows: Ints, known_as: str | None = None) -> Column:
        """A correction from a wave without the column leaves the earlier value standing."""
        lacking = ~self.extract.sheets_with(name)[self.extract.files]
        rows = rows.copy()
        while (behind := lacking[rows] & (self._corrected[rows] != _NO_ROW)).any():
            rows[behind] = self._corrected[rows[behind]]
        return clean(self.extract.column(name).take(rows).named(known_as or name), self.source)

    def note_absence(self, cells: Column) -> None:
        files = np.unique(self.extract.files[cells.rows])
        lacking = files[~self.extract.sheets_with(cells.heading)[files]]
        if len(lacking):
            names = ", ".join(
                self.extract.sheets[file].name for file in lacking[:_MOST_FILES_NAMED]
            )
            fact = f"Column {cells.heading!r} is not in every wave, and counts as missing"
            note = COLUMN_NOT_IN_WAVE.note(f"{fact} in {names}.", public=f"{fact} in the others.")
            self.extract.notes.append(note)

    def _apply_corrections(self) -> None:
        rows = self.rows.assign(file=self.extract.files[self.rows["row"]])
        shared = rows[rows["key"].duplicated(keep=False)]
        if shared.empty:
            self.attrition.record(_CORRECTED, len(rows))
            return
        order = ["key", "version", "file"]
        shared = shared.sort_values([*order, "row"], na_position="first")
        earlier = shared.groupby("key")["row"].shift(fill_value=_NO_ROW)
        self._corrected[shared["row"]] = earlier
        version = pd.Series(group_numbers(shared[order], sort=False), shared.index)
        replaced = shared.index[version != version.groupby(shared["key"]).transform("last")]
        self.retain(~rows.index.isin(replaced), _CORRECTED)
        last_id = shared.groupby("key")["id"].transform("last")
        another_patient = (shared["id"] != last_id) & (shared["id"] != "")
        if count := another_patient[replaced].sum():
            fact = (
                f"rows of [{self.extract.section}] were replaced by a later row with the same "
                "`key` but another patient's id. Unless that is a correction, add the id to `key`."
            )
            note = KEY_CHANGES_PATIENT.note(f"{count:,} {fact}", public=f"Some {fact}")
            self.extract.notes.append(note)

    def _require_one_patient_a_key(self) -> None:
        if not self.source.key:
            return
        patients = self.rows[self.rows["id"] != ""].drop_duplicates(["entity", "id"])
        for entity in patients["entity"][patients["entity"].duplicated()][:1]:
            rows = patients["row"][patients["entity"] == entity][:2]
            places = " and ".join("{}, row {}".format(*self.extract.locate(row)) for row in rows)
            public = (
                f"`key` in [{self.extract.section}] is the same for two patients. Add the id to "
                "it or, if one row corrects the other, set `updated`."
            )
            raise InputError(f"{places}: {public}", public=public)

    def _filter(self) -> None:
        source, section = self.source, self.extract.section
        if source.events:
            ranks = self.events.ranks(source.events, "events")
            self.retain(self.rows["event"].isin(ranks), "From another event")
        elif isinstance(source, TableSection) and self.rows["event"].nunique() > 1:
            raise InputError(
                f"[table] has rows of several REDCap events ({self.events.listing()}). Name those "
                "that describe the patient and the operation in `events`.",
                public="[table] has rows of several REDCap events. Set `events`.",
            )
        for name, codes in source.keep.items():
            if name not in self.extract:
                where = self.extract.sheets[-1].name
                raise no_such_column(name, f"[{section}.keep]", where, self.extract.names)
            wanted, rows = CodeSet(codes), self.rows["row"].to_numpy()
            cells = self.cells(name, rows)
            self.note_absence(cells)
            as_written = self.extract.column(name).take(cells.rows)
            kept = cells.map(wanted.__contains__, bool) | as_written.map(wanted.__contains__, bool)
            if len(rows) and not kept.any():
                raise public_error(f"No row has a value of {name!r} listed in [{section}.keep].")
            self.retain(kept, f"Not selected by {name}")

    def _drop_repeats(self) -> None:
        """Rows of one survey are merged later, cell by cell. Those of an operation must agree."""
        if (self.rows["question"] != "").any():
            latest = self.rows.groupby("key")["time"].transform("max")
            self.retain(~(self.rows["time"] < latest), "Answered again later")
        if self.source.conflicts == "last-row":
            self.retain(~self.rows["key"].duplicated(keep="last"), "Replaced by a later row")
        elif isinstance(self.source, TableSection):
            shared = self.rows[self.rows["key"].duplicated(keep=False)]
            for name in self._in_doubt(shared) if len(shared) else ():
                self._require_agreement(name, shared)
            self.retain(~self.rows["key"].duplicated(), "Duplicate row")

    def _in_doubt(self, shared: pd.DataFrame) -> list[str]:
        """Rows that are written alike agree, so only the other columns need be understood."""
        first = shared.groupby("key")["row"].transform("first")
        names = self.extract.differing(shared["row"].to_numpy(), first.to_numpy())
        names |= set(map(normalise_name, self.source.date))
        return [name for name in self.extract.names if normalise_name(name) in names]

    def _require_agreement(self, name: str, shared: pd.DataFrame) -> None:
        identifying = (self.source.id or "", *self.source.key, self.source.updated or "")
        if normalise_name(name) in map(normalise_name, identifying) or self.extract.is_repeated(
            name
        ):
            return
        column = self.extract.column(name, quietly=True)
        cells = clean(column.take(shared["row"].to_numpy()), self.source)
        values = cells.comparable()
        if normalise_name(name) in map(normalise_name, self.source.date):
            values = shared["day"].astype("str").fillna("").array
        require_agreement(cells, shared["key"].to_numpy(), values)


def _after(moments: pd.Series, day: date) -> Flags:
    flags: Flags = moments.to_numpy().astype("datetime64[D]") > np.datetime64(day)
    return flags
