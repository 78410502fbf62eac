"""What a study's sources hold, by day, for the checks on its feeds."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.feeds.score_shift import named_scores
from sdglm._cohort.members import Members
from sdglm._cohort.rows.records import Records
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import no_such_column


@dataclass(frozen=True)
class Timeline:
    """Days count from 1970. A series is empty where the study has no dates for it."""

    surveys: Ints
    operations: Ints
    # The rest have an entry for each operation.
    answered_on: Floats  # the day of its post-op survey, or NaN
    before: Floats  # 1 if it has a pre-op answer, 0 if not, and NaN if none is looked for
    after: Floats  # the same for a post-op answer
    sites: pd.Series | None = None
    # These two have an entry for each patient who is due. A score is NaN where it is missing.
    due_days: Floats = field(default_factory=lambda: np.empty(0))
    scores: dict[str, Floats] = field(default_factory=dict)

    @property
    def later_surveys(self) -> Ints:
        return self.answered_on[~np.isnan(self.answered_on)].astype(np.int64)

    def by_site(self) -> Iterator[tuple[str, "Timeline"]]:
        """A survey has a site only through its operation, so the others are left out."""
        if self.sites is None:
            return
        series = (self.answered_on, self.before, self.after)
        for name, rows in self.sites.groupby(self.sites).indices.items():
            days, before, after = (each[rows] for each in series)
            yield str(name), Timeline(self.surveys[:0], self.operations[rows], days, before, after)


def has_baseline(members: Members, linked: dict[str, Ints]) -> Floats:
    """Return whether each operation has a pre-op score.

    For those not yet due, whose cells are not read, a survey will do.
    """
    choice = members.selection.before
    scored = _known(members, None if choice is None else members.read(choice, []))
    if "pre" in linked and (surveyed := linked["pre"] >= 0).any():
        return np.where(np.isnan(scored), surveyed, scored)
    return scored


def timeline_of(
    members: Members,
    surveys: Records | None,
    linked: dict[str, Ints],
    baselines: Floats,
    after: pd.Series,
    drawn: Flags,
) -> Timeline:
    """Return the days of the operations and surveys, and which operations have scores.

    `after` has the members' later scores. Those of the members who were `drawn` for a chase count
    as answers, but are not compared with earlier scores, from which they may rightly differ.
    """
    operated = _days(members.table)
    completed, answered_on = np.empty(0), np.full(len(operated), np.nan)
    if surveys is not None:
        completed = _days(surveys)
        answered_on = np.append(completed, np.nan)[linked["post"]]  # -1 is no survey
    dated, sites = ~np.isnan(operated), _sites(members)
    choice = members.selection.before
    before = None if choice is None else members.read(choice, [])
    return Timeline(
        completed[~np.isnan(completed)].astype(np.int64),
        operated[dated].astype(np.int64),
        answered_on[dated],
        baselines[dated],
        _known(members, after)[dated],
        None if sites is None else sites[dated],
        operated[members.records["table"]],
        named_scores(before, after.mask(drawn)),
    )


def _known(members: Members, scores: pd.Series | None) -> Floats:
    known = np.full(len(members.table), np.nan)
    if scores is not None:
        known[members.records["table"]] = scores.notna().to_numpy()
    return known


def _days(records: Records) -> Floats:
    days = records.about["day"].to_numpy().astype("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def _sites(members: Members) -> pd.Series | None:
    name, table = members.study.gates.feeds_by, members.table
    if name is None:
        return None
    if name not in table.extract:
        file = table.extract.sheets[-1].name
        raise no_such_column(name, "`feeds_by` in [gates]", file, table.names)
    cells = table.column(name, np.arange(len(table)))
    return pd.Series(cells.map(lambda cell: normalise_name(cell.level) or None, object))
