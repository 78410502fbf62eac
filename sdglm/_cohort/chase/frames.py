"""Give each operation its frame, and its chance of having been drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.chase.files import MATCH, read_draws, row_error
from sdglm._cohort.chase.seals import bare_id, with_seals_checked
from sdglm._cohort.cohort import DrawCounts
from sdglm._cohort.linking import timing
from sdglm._cohort.linking.surveys import agree, candidate_surveys
from sdglm._cohort.members import Members
from sdglm._cohort.rows.identity import ANY
from sdglm._cohort.rows.ids import ignored_in_ids, read_ids
from sdglm._cohort.rows.records import Records
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract
from sdglm._study import Study

_CORRECTION = 31  # days by which an operation's date may move and plainly be the same operation


@dataclass(frozen=True, repr=False)
class Frames:
    """A study's draws, linked to its operations.

    `rows` has the columns of `read_draws` and `with_seals_checked`, and these:

        operation  the record of the table, or -1
        days       from that operation to the draw
        fate       "in frame", or why not: "unknown", "repeated", "answered" or "closed"
    """

    extract: Extract
    rows: pd.DataFrame
    first_answer: Floats  # for each operation, the days to its first dated answer, or NaN

    @property
    def chance(self) -> Floats:
        """Return each operation's chance if drawn, 0 for the rest of a frame, and NaN in none."""
        framed = self.rows[self.rows["fate"] == "in frame"]
        chance = np.full(len(self.first_answer), np.nan)
        chance[framed["operation"]] = framed["chance"] * framed["drawn"]
        return chance

    def counts(self, members: Ints, chase: pd.DataFrame | None) -> tuple[DrawCounts, ...]:
        """Count each draw. `chase` has a row for each of the operations that are `members`."""
        if chase is None:
            chase = pd.DataFrame(np.nan, members, ["chance", "outcome", "set_aside"])
        chase, found = chase.set_axis(members), []
        for _, rows in self.rows.groupby(["day", "draw"], dropna=False):
            own = chase.reindex(rows.loc[rows["fate"] == "in frame", "operation"])
            found.append(
                DrawCounts(
                    day=rows["day"].iloc[0].date(),
                    supplied=bool(rows["draw"].isna().all()),
                    least_chance=float(rows["chance"].min()),
                    most_chance=float(rows["chance"].max()),
                    frame=len(rows),
                    drawn=int(rows["drawn"].sum()),
                    drawn_in_cohort=int((own["chance"] > 0).sum()),
                    reached=int(own["outcome"].count()),
                    set_aside=int(own["set_aside"].sum()),
                )
            )
        return tuple(found)

    def listed_by(self, day: pd.Timestamp) -> Flags:
        """Flag the operations that some draw had listed by this day."""
        listed = self.rows.loc[self.rows["day"] <= day, "operation"]
        return np.isin(np.arange(len(self.first_answer)), listed)


def link_frames(
    extract: Extract, members: Members, surveys: Records | None, as_of: pd.Timestamp
) -> Frames:
    """Link the draws that were made by `as_of` to the operations, all of which are members."""
    study, table = members.study, members.table
    assert study.windows.post
    rows = with_seals_checked(extract, read_draws(extract))
    rows = rows[rows["day"] <= as_of].sort_values("day", kind="stable")
    rows["operation"] = _operations(study, extract, rows, table)
    operated = table.about["day"].reindex(rows["operation"]).to_numpy()
    rows["days"] = (rows["day"] - operated).dt.days
    first_answer = _first_answers(members, surveys, rows["operation"].to_numpy())
    fates = {
        "unknown": rows["operation"] < 0,
        "repeated": rows["operation"].duplicated(),  # nobody has a second chance
        # An answer on the day itself may have come of the call, so it is not from before.
        "answered": first_answer[rows["operation"]] < rows["days"],
        "closed": rows["days"] > study.windows.post[1],
    }
    rows["fate"] = "in frame"
    for fate, applies in reversed(fates.items()):  # the first that applies stands
        rows["fate"] = rows["fate"].mask(np.asarray(applies), fate)
    return Frames(extract, rows, first_answer)


def _operations(study: Study, extract: Extract, rows: pd.DataFrame, table: Records) -> Ints:
    """Each row's operation, or -1. An id may have lost its zeros, or a date been corrected."""
    pairs = _candidates(study, extract, rows, table)
    undated = pairs[pairs["operated"].isna()]
    if (doubtful := undated.duplicated("place")).any():
        problem = (
            "fits two operations of one patient. Say which, in a column `operation_date` or, for "
            f"two on one day, in `{MATCH}` followed by the name of each `match` column."
        )
        raise row_error(extract, undated.loc[doubtful, "place"].to_numpy(), problem)
    found: dict[int, int] = {}
    taken: set[tuple[object, int]] = set()
    ranked = pairs.sort_values(["respelt", "moved", "place", "operation"])
    for place, day, operation in ranked[["place", "day", "operation"]].itertuples(index=False):
        if place not in found and (day, operation) not in taken:
            found[place] = operation
            taken.add((day, operation))
    twice = pairs[~pairs["place"].isin(found) & ~pairs["respelt"] & (pairs["moved"] == 0)]
    if len(twice):
        problem = "lists an operation that is already in that day's frame. Remove the copy."
        raise row_error(extract, twice["place"].unique(), problem)
    return np.array([found.get(place, -1) for place in rows.index], np.int64)


def _candidates(study: Study, extract: Extract, rows: pd.DataFrame, table: Records) -> pd.DataFrame:
    """Pairs of a row, by its `place`, and an `operation` that it may be about."""
    assert study.windows.post
    places = rows.index.to_numpy()
    ids = clean(extract.column("id").take(places), extract.source)
    listed = rows.assign(place=places, id=read_ids(ids, ignored_in_ids(study.table)), match="")
    for name in study.surveys.match if study.surveys else ():
        cells = clean(extract.column(MATCH + name).take(places).named(name), study.table)
        listed["match"] += "\n" + cells.map(lambda cell: normalise_name(cell.level) or ANY, str)
    known = table.about[["id", "match", "day"]].assign(operation=np.arange(len(table)))
    listed["bare"], known["bare"] = (
        each["id"].map(bare_id).astype(str) for each in (listed, known)
    )
    pairs = listed.merge(known, on="bare", suffixes=("", "_known"))
    pairs = pairs[agree(pairs["match"], pairs["match_known"])]
    moved = (pairs["operated"] - pairs["day_known"]).dt.days.abs()
    pairs = pairs.assign(respelt=pairs["id"] != pairs["id_known"], moved=moved.fillna(0))
    was_open = (pairs["day"] - pairs["day_known"]).dt.days.between(*study.windows.post)
    fits: pd.Series[bool] = (moved == 0) | (~pairs["respelt"] & (was_open | (moved <= _CORRECTION)))
    return pairs[fits]


def _first_answers(members: Members, surveys: Records | None, listed: Ints) -> Floats:
    """The survey that is linked is the nearest to the target, which need not be the first."""
    study, table, outcome = members.study, members.table, members.selection.after
    first = np.full(len(table), np.nan)
    if surveys is None or outcome.origin != "post" or not timing.is_dated(study):
        return first
    assert study.surveys
    events, linked = study.surveys.post_event, members.records["post"]
    ranks = surveys.event_ranks(events, "post_event") if events else np.zeros(len(surveys), int)
    pairs = candidate_surveys(table.about, surveys.about, ranks, study.windows.post)
    is_linked = linked[pairs["operation"]] == pairs["survey"]
    # The patient's other operation may have taken a survey.
    pairs = pairs[is_linked | ~pairs["survey"].isin(linked)]
    is_listed = pairs["operation"].isin(listed)
    scores = members.sources["post"].read(
        outcome.variable, pairs.loc[is_listed, "survey"].to_numpy(), "any", []
    )
    answers = pd.concat([pairs[is_listed][scores.notna().to_numpy()], pairs[~is_listed]])
    days = answers.groupby("operation")["days"].min()
    first[days.index] = days
    return first
