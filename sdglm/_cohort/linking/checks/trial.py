"""Try an explanation for unlinked surveys: change the records, and count the links gained."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.linking import timing
from sdglm._cohort.linking.surveys import candidate_surveys
from sdglm._cohort.rows.records import Records
from sdglm._errors import Concern, Note
from sdglm._study import Study

FEW_UNLINKED = Concern("few-unlinked", "Some surveys may not have been matched to their patient")

# A smaller loss seldom moves a result, and typing slips alone can cause it.
_SERIOUS_SHARE = 0.05
_SERIOUS_COUNT = 5


@dataclass(frozen=True)
class Gain:
    """The links that a change would add."""

    surveys: int
    serious: bool

    def note(self, concern: Concern, fact: str, remedy: str, public: str) -> Note:
        """Return a note of this concern, or a milder one if little is lost."""
        gain = f" That would link {self.surveys:,} more surveys." if self.surveys else ""
        concern = concern if self.serious else FEW_UNLINKED
        return concern.note(f"{fact} {remedy}{gain}", public=public)


class Trial:
    """A study's operations and surveys, to be paired as they stand or with some change."""

    def __init__(self, study: Study, table: Records, surveys: Records) -> None:
        assert study.surveys
        self.study, self.table, self.surveys = study, table, surveys
        source, dated = study.surveys, timing.is_dated(study)
        points = {"post": (source.post_event, study.windows.post or timing.ANY_DAY_AFTER)}
        if source.pre_event or (dated and study.windows.pre):
            points["pre"] = (source.pre_event, study.windows.pre or timing.ANY_DAY_BEFORE)
        self._points = {
            point: (self._ranks(events), window if dated else None)
            for point, (events, window) in points.items()
        }

    def pairs(self, operations: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
        """Return each `operation` and `survey` that could be linked, and at which `point`."""
        return pd.concat(
            [
                candidate_surveys(operations, surveys, ranks, window).assign(point=point)
                for point, (ranks, window) in self._points.items()
            ],
            ignore_index=True,
        )

    @cached_property
    def present(self) -> pd.DataFrame:
        return self.pairs(self.table.about, self.surveys.about)

    def gain(self, pairs: pd.DataFrame) -> Gain:
        """Return how many more links these pairs allow than the present ones."""
        total, serious = 0, False
        for point in self._points:
            before, after = (_links(each[each["point"] == point]) for each in (self.present, pairs))
            gained = max(after - before, 0)
            total += gained
            serious |= gained >= max(_SERIOUS_COUNT, _SERIOUS_SHARE * after)
        return Gain(total, serious)

    def is_beyond_chance(self, explained: Ints, pairs: pd.DataFrame) -> bool:
        """Return whether these surveys fit the windows at least half as often as the others do.

        Those of another patient or another joint fit only by chance.
        """
        others = self.surveys.about["id"].isin(self.table.about["id"]).to_numpy(copy=True)
        others[explained] = False
        usual = (
            np.isin(np.flatnonzero(others), self.present["survey"]).mean() if others.any() else 0
        )
        return bool(len(explained) and np.isin(explained, pairs["survey"]).mean() >= usual / 2)

    def _ranks(self, events: tuple[str, ...]) -> Ints:
        if not events:
            return np.zeros(len(self.surveys), np.int64)
        return np.where(self.surveys.about["event"].isin(self.surveys.events_named(events)), 0, -1)


def _links(pairs: pd.DataFrame) -> int:
    return int(min(pairs["operation"].nunique(), pairs["survey"].nunique()))
