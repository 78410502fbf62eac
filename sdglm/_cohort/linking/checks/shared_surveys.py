"""A survey that is one operation's baseline and another's outcome."""

import numpy as np

from sdglm._arrays import Ints
from sdglm._cohort.linking.checks.vocabulary import body_part
from sdglm._cohort.rows.records import Records
from sdglm._errors import Concern, Note
from sdglm._extracts.cells.names import normalise_name
from sdglm._study import Study
from sdglm._study.toml_text import literal

UNMATCHED_SIDES = Concern(
    "unmatched-sides", "Many outcomes may be about another joint", probably_wrong=True
)
SHARED_SURVEYS = Concern("shared-surveys", "Some outcomes may be about another operation")

_MANY_SHARE = 0.05
_MANY_COUNT = 5


def shared_survey_notes(
    study: Study, table: Records, surveys: Records, linked: dict[str, Ints], used: dict[str, Ints]
) -> list[Note]:
    """Return a warning if the cohort uses a survey that is both a baseline and an outcome.

    By time point, `linked` are the surveys that some operation took and `used` the cohort's.
    """
    assert study.surveys
    shared = np.union1d(
        np.intersect1d(used["post"], linked["pre"]), np.intersect1d(used["pre"], linked["post"])
    )
    if not (count := int((shared >= 0).sum())):
        return []
    matched = set(map(normalise_name, study.surveys.match))
    sides = [
        name
        for name in table.extract.names
        if body_part(name) and name in surveys.extract and normalise_name(name) not in matched
    ]
    remedy = (
        "If they are about different joints, name a column that both sources have for the side or "
        "the joint in `match` in [surveys]. If the second operation is a revision, see "
        "`ends_follow_up` in [outcome]."
    )
    if sides:
        line = f"`match = {literal([*study.surveys.match, *sides])}`"
        remedy = f"To keep each with its own joint, set {line} in [surveys]."
    many = count >= max(_MANY_COUNT, _MANY_SHARE * (used["post"] >= 0).sum())
    concern = UNMATCHED_SIDES if sides and many else SHARED_SURVEYS
    fact = f"surveys are both one operation's outcome and the baseline of a later one. {remedy}"
    return [concern.note(f"{count:,} {fact}", public=f"Some {fact}")]
