"""Draw at random among those who can still answer, and were in no earlier frame."""

import hashlib
import json
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._cohort.build import CohortBuilder
from sdglm._cohort.chase.checks import DRAW_INCOMPLETE, DRAW_UNLINKED, draw_notes
from sdglm._cohort.chase.files import read_draws
from sdglm._cohort.chase.seals import CHANCE_FORMAT, bare_id, seals_of
from sdglm._cohort.chase.timeliness import timeliness_notes
from sdglm._cohort.due import OpenWindows, as_listed, open_windows, waiting_list
from sdglm._cohort.linking.ended_follow_up import read_endings
from sdglm._cohort.rows.sources import Extracts
from sdglm._errors import InputError, Note, public_error
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study


@dataclass(frozen=True)
class Draw:
    """A day's draw, which may be one that was made before."""

    frame: int
    drawn: int
    record: pd.DataFrame | None = field(repr=False)  # the file to write, if the draw is new
    to_call: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)


class ChaseOnDay:
    """A study's chase as it stands on a day. `from_day` keeps newer operations for later frames."""

    def __init__(self, study: Study, snapshot: Snapshot, day: date, from_day: int | None) -> None:
        assert study.windows.post
        first, last = study.windows.post
        if from_day is not None and not first <= from_day <= last:
            raise public_error(f"--from-day must lie in the post-op window, {first} to {last}.")
        self._study, self._day, self._from_day = study, day, from_day or first
        self._read = read = CohortBuilder(study, Extracts(snapshot), day)
        self._open: OpenWindows = open_windows(read, day)
        self._frame: Flags = self._open.waiting & (self._open.days_since >= self._from_day)
        if read.frames:
            self._frame &= ~read.frames.listed_by(pd.Timestamp(day))
        self._frame &= (read.table.about["id"] != "").to_numpy()
        self._notes = self._open.notes
        if read.frames:
            self._notes += draw_notes(study, read.frames, read.table, self._open.follow_up)

    def so_far(self) -> Draw:
        """Return the frame that a draw would have, and all who were drawn and can still answer."""
        drawn = self._read.chance > 0
        return self._result(int(self._frame.sum()), drawn, None, self._timeliness())

    def draw(self, size: int) -> Draw:
        """Return the day's draw: the one on record, or else a new one of this size."""
        frames, day = self._read.frames, pd.Timestamp(self._day)
        if frames and len(rows := frames.rows[frames.rows["day"] == day]):
            chosen = rows.loc[rows["drawn"] & (rows["fate"] == "in frame"), "operation"]
            return self._result(len(rows), np.isin(np.arange(len(self._frame)), chosen), None, [])
        self._require_a_fair_start()
        operations = np.flatnonzero(self._frame)
        drawn = np.zeros(len(self._frame), bool)
        drawn[operations[np.argsort(self._lots(), kind="stable")[:size]]] = True
        return self._result(len(operations), drawn, self._record(drawn), self._timeliness())

    def _require_a_fair_start(self) -> None:
        if frames := self._read.frames:
            latest = read_draws(frames.extract)["day"].max()
            if latest > pd.Timestamp(self._day):
                raise public_error(
                    f"There is a later draw, of {latest.date()}, so one on {self._day} would give "
                    "its patients a second chance. Give that date to see it, or a later one."
                )
        for note in (*DRAW_INCOMPLETE.among(self._notes), *DRAW_UNLINKED.among(self._notes)):
            if note.code not in self._study.gates.accept:
                advice = (
                    "Until then a draw could give someone a second chance, so none was made. If "
                    f'that cannot be mended, add "{note.code}" to `accept` in [gates].'
                )
                raise InputError(f"{note.message} {advice}", public=f"{note.public} {advice}")
        if not self._frame.any():
            raise public_error(
                f"Nobody can be drawn on {self._day}: everyone whose window is open has answered, "
                "was in an earlier frame or is kept for later by --from-day. Nothing was recorded."
            )

    def _lots(self) -> list[bytes]:
        """Each operation has one lot for good, so deleting a draw to try again gains nothing."""
        about = self._read.table.about[self._frame]
        keys = zip(about["id"].map(bare_id), about["day"].astype(str), about["match"], strict=True)
        return [hashlib.sha256(json.dumps([self._study.seed, *k]).encode()).digest() for k in keys]

    def _record(self, drawn: Flags) -> pd.DataFrame:
        read, count = self._read, int(self._frame.sum())
        earlier = read.frames.rows["draw"].dropna() if read.frames else ()
        rows = as_listed(self._study, read.table, self._frame).assign(
            operated=read.table.about["day"].to_numpy()[self._frame],
            day=pd.Timestamp(self._day),
            chance=float(format(drawn.sum() / count, CHANCE_FORMAT)),
            drawn=drawn[self._frame],
            draw=int(max(earlier, default=0)) + 1,
            frame_size=count,
            from_day=self._from_day,
        )
        rows["seal"] = seals_of(rows)
        rows = rows.assign(
            operated=rows["operated"].dt.date, day=self._day, drawn=1 * rows["drawn"]
        )
        return rows.rename(columns={"operated": "operation_date", "day": "draw_date"})

    def _timeliness(self) -> list[Note]:
        assert self._study.windows.post
        past = (self._open.days_since > self._study.windows.post[1]) & np.isnan(self._read.chance)
        answered_after: Floats = self._open.answered_after[past & self._open.follow_up.eligible]
        days = self._open.days_since[self._frame]
        return timeliness_notes(self._study.windows.post, self._day, days, answered_after)

    def _result(
        self, frame: int, drawn: Flags, record: pd.DataFrame | None, notes: list[Note]
    ) -> Draw:
        waiting, follow_up = drawn & self._open.waiting, self._open.follow_up
        # A draw may be dated in the past, but nobody should call a patient who has died since.
        waiting &= np.isinf(read_endings(self._study, self._read.table, date.today()).days)
        to_call = waiting_list(self._study, self._read.table, follow_up, waiting, self._day)
        notes = list(dict.fromkeys(self._notes + notes))
        return Draw(frame, int(drawn.sum()), record, to_call, tuple(notes))
