"""Warnings about a study's draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from sdglm._arrays import Flags
from sdglm._cohort.chase.frames import Frames
from sdglm._cohort.completeness import FollowUp
from sdglm._cohort.rows.records import Records
from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._study import Study

_NOT_RANDOM = "The chased sample may not be random"
NO_DRAW_YET = Concern("no-draw-yet", FOR_THE_RECORD)
DRAW_INCOMPLETE = Concern("draw-incomplete", _NOT_RANDOM, probably_wrong=True)
DRAW_AGAINST_CHANCES = Concern("draw-against-chances", _NOT_RANDOM, probably_wrong=True)
DRAW_UNLINKED = Concern("draw-unlinked", _NOT_RANDOM, probably_wrong=True)
DRAW_SUPPLIED = Concern("draw-supplied", FOR_THE_RECORD)
FRAME_PARTIAL = Concern("frame-partial", _NOT_RANDOM)
SECOND_CHANCE = Concern("second-chance", _NOT_RANDOM)
LEFT_FRAME = Concern("left-frame", FOR_THE_RECORD)
ANSWERS_SET_ASIDE = Concern("answers-set-aside", FOR_THE_RECORD)

_TOO_UNLIKELY = 1e-4  # for each tail and each draw, of which a study may have dozens
_USUAL_LOSS = 0.05  # of a frame: cancelled operations, corrected ids and late records
_FEW = 3
_LEFT = {
    "unknown": "fit no operation in [table] whose window was open, and are not used",
    "answered": (
        "had answered before the draw's day, perhaps in a survey that arrived late. They count "
        "as ordinary responders, drawn or not"
    ),
    "closed": "had a window that closed before the draw's day, and count as in no frame",
}


def draw_notes(
    study: Study, frames: Frames | None, table: Records, follow_up: FollowUp
) -> list[Note]:
    """Return the warnings about the study's draws, whether or not their patients are due."""
    if frames is None:
        message = "No file matches `path` in [chase], so there is no chase so far."
        return [NO_DRAW_YET.plain(message)] if study.chase else []
    notes = [*frames.extract.notes, *_lost_draws(frames)]
    for _, rows in frames.rows.groupby(["day", "draw"], dropna=False):
        day = rows["day"].iloc[0]
        unlisted = int(_were_waiting(study, frames, table, follow_up, rows).sum())
        name = f"the draw of {day.date()}"
        if rows["draw"].notna().all():
            notes += _lost_rows(frames, rows, name, unlisted)
        else:
            notes += _supplied(rows, name, unlisted)
        unknown = int((rows["fate"] == "unknown").sum())
        # Operations that a study no longer keeps are harmless. Others now look as if never listed.
        if min(unknown, unlisted) > max(_FEW, _USUAL_LOSS * len(rows)):
            fact = (
                f"rows of {name} fit no operation, while operations that were waiting then are "
                "in no frame. Write its ids and dates as [table] does, or set `ignore_in_ids`."
            )
            notes.append(DRAW_UNLINKED.note(f"{unknown:,} {fact}", public=f"Many {fact}"))
    return notes + list(_fates(frames.rows))


def set_aside_notes(chase: pd.DataFrame) -> list[Note]:
    """Count the answers of those who were in a frame and were not drawn."""
    fact = (
        "answers came after a draw from patients who were not drawn. They are no random pick of "
        "the non-responders, so the estimates set them aside. They still count for completeness."
    )
    count = int(chase["set_aside"].sum())
    return [ANSWERS_SET_ASIDE.note(f"{count:,} {fact}", public=f"Some {fact}")] if count else []


def _were_waiting(
    study: Study, frames: Frames, table: Records, follow_up: FollowUp, rows: pd.DataFrame
) -> Flags:
    """Flag those who belonged in this draw's frame, for all that is known, and are not listed."""
    assert study.windows.post
    day, is_supplied = rows["day"].iloc[0], rows["draw"].isna().all()
    days = (day - table.about["day"]).dt.days
    answered = follow_up.answered & (frames.first_answer <= days.to_numpy())
    first = rows["days" if is_supplied else "from_day"].min()
    first = np.fmax(first, study.windows.post[0])
    was_open = days.between(first, study.windows.post[1]).to_numpy()
    flags: Flags = was_open & follow_up.eligible & ~answered & ~frames.listed_by(day)
    if np.isnan(frames.first_answer[follow_up.answered]).all() and is_supplied:
        flags &= ~follow_up.answered  # with no dates, any answer may be from before
    return flags


def _lost_draws(frames: Frames) -> Iterator[Note]:
    numbers = frames.rows["draw"].dropna()
    empty = [sheet for sheet in frames.extract.sheets if sheet.blank().all()]
    if not all(sheet.reduction and sheet.reduction.erased for sheet in empty):
        yield DRAW_INCOMPLETE.plain(
            "A file of [chase] has a header but no rows, so any answers that its draw brought "
            "count as unasked. Put back its rows or, if it never had any, remove it."
        )
    elif len(numbers) and numbers.nunique() + len(empty) < numbers.max():
        yield DRAW_INCOMPLETE.plain(
            "The draws are numbered, and an earlier one is missing, so the answers that it "
            "brought count as unasked. Put its file back where `path` in [chase] finds it."
        )


def _lost_rows(frames: Frames, rows: pd.DataFrame, name: str, unlisted: int) -> Iterator[Note]:
    """A row may go if its patient has gone from the extracts too, as after an erasure."""
    sheets = (frames.extract.sheets[file] for file in rows["file"].unique())
    erased = sum(sheet.reduction.erased for sheet in sheets if sheet.reduction)
    lost = int(rows["frame_size"].iloc[0]) - len(rows) - erased
    if lost > 0 and unlisted:
        fact = (
            f"rows have been taken out of {name}. To drop those who could not be reached biases "
            "the result. Put back the file as sdglm wrote it."
        )
        yield DRAW_INCOMPLETE.note(f"{lost:,} {fact}", public=f"Some {fact}")


def _supplied(rows: pd.DataFrame, name: str, unlisted: int) -> Iterator[Note]:
    yield DRAW_SUPPLIED.plain(
        f"The hospital made {name} itself. That it was random is taken on trust, and an edit of "
        "its file may go unnoticed."
    )
    if _against_chances(rows):
        advice = "List the whole frame, drawn or not, each with the chance that they really had."
        yield DRAW_AGAINST_CHANCES.note(
            f"In {name}, {rows['drawn'].sum():,} of {len(rows):,} were drawn, which does not fit "
            f"the chances: they add up to {rows['chance'].sum():,.1f}. {advice}",
            public=f"In {name}, those who were drawn do not fit the chances. {advice}",
        )
    if unlisted > max(_FEW, _USUAL_LOSS * len(rows)):
        fact = (
            f"operations had an open window and no answer, but are not in the frame of {name}. "
            "They are assumed to be like those who are. If they could have been drawn, list them."
        )
        yield FRAME_PARTIAL.note(f"{unlisted:,} {fact}", public=f"Some {fact}")


def _against_chances(rows: pd.DataFrame) -> bool:
    """Overall, and at each chance. Unequal chances vary less than a binomial with their mean."""
    parts = rows.groupby("chance")["drawn"].agg(["sum", "size"])
    drawn = np.append(parts["sum"], rows["drawn"].sum())
    sizes = np.append(parts["size"], len(rows))
    chances = np.append(parts.index, rows["chance"].mean())
    tails = np.minimum(bdtr(drawn, sizes, chances), bdtrc(drawn - 1, sizes, chances))
    return bool(tails[-1] < _TOO_UNLIKELY or tails.min() < _TOO_UNLIKELY / len(parts))


def _fates(rows: pd.DataFrame) -> Iterator[Note]:
    for fate, words in _LEFT.items():
        if len(drawn := rows.loc[rows["fate"] == fate, "drawn"]):
            yield LEFT_FRAME.note(
                f"{len(drawn):,} rows of the draws, of which {drawn.sum():,} were drawn, {words}.",
                public=f"Some rows of the draws {words}.",
            )
    if count := int((rows["fate"] == "repeated").sum()):
        fact = (
            "rows of the draws list an operation that was in an earlier frame. Only the first "
            "frame counts, so an answer that a later draw brought is set aside."
        )
        yield SECOND_CHANCE.note(f"{count:,} {fact}", public=f"Some {fact}")
