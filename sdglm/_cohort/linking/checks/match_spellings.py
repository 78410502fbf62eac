"""Surveys whose `match` value is the operation's in another spelling, or stands for both sides."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdglm._cohort.linking.checks.trial import Trial
from sdglm._cohort.linking.checks.vocabulary import BOTH, sides_and_joints
from sdglm._cohort.rows.identity import ANY
from sdglm._cohort.rows.records import Records
from sdglm._errors import SEE_CHECK, Concern, Note
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.names import normalise_name
from sdglm._study.toml_text import literal, quoted

MATCH_SPELLINGS = Concern(
    "match-spellings", "Many surveys were not matched to their operation", probably_wrong=True
)

_FEWEST_PAIRS = 5  # from which to learn what an unknown code stands for
_USUAL_PARTNER = 0.7  # well short of all, since some patients have had both sides done
_MOST_VALUES = 30  # a column with more holds case numbers or the like, and not spellings


@dataclass
class _Changes:
    """What would reconcile one column."""

    recodes: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    fit_any: set[str] = field(default_factory=set)

    def applied(self, section: str, values: pd.Series) -> pd.Series:
        recoded = values.replace(self.recodes.get(section, {}))
        return recoded.mask(recoded.isin(self.fit_any), ANY)


def match_notes(trial: Trial) -> list[Note]:
    """Return a warning if reconciling the values of `match` columns would link more surveys."""
    assert trial.study.surveys
    names, operations, surveys = trial.study.surveys.match, trial.table.about, trial.surveys.about
    if not names:
        return []
    pairs = trial.pairs(operations.assign(match=""), surveys.assign(match=""))
    operations, surveys = operations.assign(match=""), surveys.assign(match="")
    columns, remedies = [], []
    for position, name in enumerate(names, 1):
        ours, theirs = (_values(each, position) for each in (trial.table, trial.surveys))
        changes = _changes(trial, ours, theirs, pairs)
        operations["match"] += "\n" + changes.applied("table", ours)
        surveys["match"] += "\n" + changes.applied("surveys", theirs)
        if lines := _lines(trial, name, changes):
            columns.append(repr(name))
            remedies += lines
    if not columns or not (gain := trial.gain(trial.pairs(operations, surveys))).surveys:
        return []
    fact = (
        f"Some surveys fit a patient's operation but for their value of {' and '.join(columns)}, "
        "which `match` compares. It seems to be spelled in another way, or to stand for both sides."
    )
    public = f"{fact} Reconcile the values with `recode` or `match_any`.{SEE_CHECK}"
    return [gain.note(MATCH_SPELLINGS, fact, f"If so, add {', and '.join(remedies)}.", public)]


def _values(records: Records, position: int) -> pd.Series:
    match = records.about["match"]
    return match.map({each: each.split("\n")[position] for each in match.unique()})


def _changes(trial: Trial, ours: pd.Series, theirs: pd.Series, pairs: pd.DataFrame) -> _Changes:
    """Judge each value by its words or, failing that, by the values that it is paired with."""
    changes, in_table, in_surveys = _Changes(), set(ours.unique()), set(theirs.unique())
    if max(len(in_table), len(in_surveys)) > _MOST_VALUES:
        return changes
    paired = pd.DataFrame(
        {
            "table": ours.array.take(pairs["operation"].to_numpy()),
            "surveys": theirs.array.take(pairs["survey"].to_numpy()),
        }
    )
    paired = paired[~paired.isin(["", ANY]).any(axis=1)]
    differing = paired[paired["table"] != paired["surveys"]].drop_duplicates()
    for one, other in sorted(differing.itertuples(index=False, name=None)):
        if sides_and_joints(one) and sides_and_joints(one) == sides_and_joints(other):
            usual = max(
                sorted(v for v in in_table if sides_and_joints(v) == sides_and_joints(one)), key=len
            )
            for section, value in (("table", one), ("surveys", other)):
                if value != usual:
                    changes.recodes[section][value] = usual
        else:
            changes.fit_any |= {value for value in (one, other) if BOTH in sides_and_joints(value)}
    for section, opposite, strange in (
        ("surveys", "table", in_surveys - in_table),
        ("table", "surveys", in_table - in_surveys),
    ):
        for value in sorted(strange):
            settled = {v for each in changes.recodes.values() for two in each.items() for v in two}
            own = paired[paired[section] == value]
            if value in settled | changes.fit_any or len(own) < _FEWEST_PAIRS:
                continue
            shares = own[opposite].value_counts(normalize=True)
            partner = str(shares.index[0])
            said, meant = sides_and_joints(value), sides_and_joints(partner)
            if not (said <= meant or meant <= said):  # a hip is not a knee
                continue
            if section == "surveys" and not _fit_the_windows(trial, theirs == value, pairs):
                continue
            if shares.iloc[0] >= _USUAL_PARTNER:
                changes.recodes[section][value] = partner
            elif not sides_and_joints(value):
                changes.fit_any.add(value)
    return changes


def _fit_the_windows(trial: Trial, chosen: pd.Series, pairs: pd.DataFrame) -> bool:
    known = trial.surveys.about["id"].isin(trial.table.about["id"])
    return trial.is_beyond_chance(np.flatnonzero(chosen & known), pairs)


def _lines(trial: Trial, name: str, changes: _Changes) -> list[str]:
    """The study's lines for these changes, with the values as the files spell them."""
    assert trial.study.surveys
    written = {
        normalise_name(cell.level): cell.level
        for each in (trial.surveys, trial.table)
        for cell in clean(each.extract.column(name), each.source).cells
    }
    lines = []
    for section, recodes in sorted(changes.recodes.items()):
        rule = {written[old]: written[new] for old, new in recodes.items()}
        lines.append(f"`{quoted(name)} = {literal(rule)}` under [{section}.recode]")
    if changes.fit_any:
        values = [*trial.study.surveys.match_any, *sorted(written[v] for v in changes.fit_any)]
        lines.append(f"`match_any = {literal(values)}` in [surveys]")
    return lines
