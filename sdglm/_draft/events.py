"""Tell the rows from before surgery from those after, by REDCap's events or a visit column."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Flags
from sdglm._draft.profile import FEW_LEVELS, ExtractProfile
from sdglm._draft.series import measurement_times
from sdglm._extracts.redcap.names import EVENT_COLUMN, unique_name

_VISIT_COLUMN = r"^(event|visit|time ?point|time|wave|phase|period|stage|interval)( name| type)?$"


@dataclass(frozen=True)
class DraftedEvents:
    column: str
    before: list[str]
    after: list[str]  # the likeliest follow-up of each arm
    others: list[str]

    def rows(self, profile: ExtractProfile, events: list[str]) -> Flags:
        flags: Flags = profile.cells(self.column).map(lambda cell: cell.level in events, bool)
        return flags


def find_events(profile: ExtractProfile) -> DraftedEvents | None:
    is_redcap = EVENT_COLUMN in profile.extract
    column = EVENT_COLUMN if is_redcap else profile.named(_VISIT_COLUMN)
    if column is None:
        return None
    cells = profile.cells(column)
    labels = {cell.level: cell.label or cell.level for cell in cells.cells if cell.text}
    if not is_redcap and (len(labels) > FEW_LEVELS or profile.rows_a_patient == 1):
        return None
    levels = np.array(cells.map(lambda cell: cell.level, object))
    arms: dict[str, dict[str, str]] = defaultdict(dict)
    for event, label in labels.items():
        name, _, arm = unique_name(label).partition("_arm_")
        arms[re.sub(r"\D", "", arm)][event] = name if is_redcap else label
    before, after = [], []
    for names in arms.values():
        early, follow_up = _sides_of_arm(profile, levels, names, is_redcap=is_redcap)
        before += early
        after += follow_up
    if not (before or is_redcap):
        return None
    return DraftedEvents(column, before, after, [e for e in labels if e not in (*before, *after)])


def _sides_of_arm(
    profile: ExtractProfile, levels: np.ndarray, names: dict[str, str], *, is_redcap: bool
) -> tuple[list[str], list[str]]:
    """An arm's events before surgery, and its likeliest follow-up if it has one.

    `levels` has each row's event, and `names` the words by which each of the arm's is judged.
    """
    by_name = measurement_times({name: (levels == event).mean() for event, name in names.items()})
    moments = {event: by_name[name] for event, name in names.items()}
    early = [event for event in names if moments[event].side == "before"]
    if is_redcap and not early:  # REDCap exports a record's events in their order
        first = max(names, key=lambda event: _times_first(profile, levels == event))
        early = [first] if moments[first].side != "after" else []
    rest = [event for event in reversed(names) if event not in early]
    late = [event for event in rest if moments[event].side == "after"]
    return early, sorted(late or rest, key=lambda event: moments[event].preference)[:1]


def _times_first(profile: ExtractProfile, rows: Flags) -> int:
    """For how many patients one of these rows is the first."""
    return int(rows[np.unique(profile.patients, return_index=True)[1]].sum())
