"""A run's scores against those of earlier runs, which needs no dates."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from pydantic import ValidationError

from sdglm._arrays import Floats
from sdglm._cohort.build import build_cohort
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.feeds.score_shift import (
    HEADING,
    SCORES_SHIFTED,
    WHAT_TO_LOOK_FOR,
    ScoreSample,
    difference,
    named_scores,
)
from sdglm._errors import Concern, InputError, Note
from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._study import Study
from sdglm.tasks._record.history import completed_by
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._store.objects import DamagedError, Store

SCORES_CHANGED = Concern("scores-changed", HEADING, probably_wrong=True)

_RUNS_BACK = (1, 3, 6)  # one month may bring too few patients to tell
_CORRECTED_SHARE = 0.1  # if more scores than this went for each that came, the rest is no sample


def changed_score_notes(
    study: Study, cohort: Cohort, day: date, earlier: Sequence[Manifest], store: Store
) -> list[Note]:
    """Return a warning if the scores that came since an earlier run are unlike that run's."""
    if SCORES_SHIFTED.among(cohort.notes):  # the dates have told, and better
        return []
    trusted = _trusted_runs(study, day, earlier)
    for run in (trusted[-back] for back in _RUNS_BACK if back <= len(trusted)):
        if (then := stored_cohort(run, store)) and (note := score_change(then, cohort)):
            return [note]
    return []


def stored_cohort(run: Manifest, store: Store) -> Cohort | None:
    """Return a run's cohort, or None if it was pruned or erased."""
    artifact = run.artifact("ingest")
    try:
        if run.format == 1:
            return _built_again(run, store)
        cohort: Cohort | None = store.load(artifact.sha256) if artifact else None
    except (DamagedError, InputError):
        return None
    return cohort


def _built_again(run: Manifest, store: Store) -> Cohort | None:
    """Of a run of format 1, only the snapshot can be read."""
    snapshot, study = run.artifact("snapshot"), study_of(run)
    if not (snapshot and study):
        return None
    stored = store.load_afresh(snapshot.sha256)
    files = tuple(SourceFile.of(each["role"], each["name"], each["content"]) for each in stored)
    return build_cohort(study.with_arithmetic(run.arithmetic_used()), Snapshot(files), run.as_of)


def study_of(run: Manifest) -> Study | None:
    """Return a run's study, or None if a later release wrote it."""
    try:
        return Study.model_validate(run.study)
    except ValidationError:
        return None


def score_change(then: Cohort, now: Cohort) -> Note | None:
    """Return a warning if the scores that a cohort has gained are unlike those that it had."""
    before, after = _scores(then), _scores(now)
    for name in (name for name in after if name in before):
        old, new = (values[~np.isnan(values)] for values in (before[name], after[name]))
        new = _gained(old, new)
        if len(old) and len(new) and (how := difference(ScoreSample.of(old), ScoreSample.of(new))):
            return SCORES_CHANGED.plain(
                f"The {name} {how} in the records that are new or changed since an earlier run. "
                f"{WHAT_TO_LOOK_FOR}"
            )
    return None


def _scores(cohort: Cohort) -> dict[str, Floats]:
    scores = cohort.scores
    if scores is None:
        return named_scores(None, cohort.table[cohort.roles.outcome].mask(cohort.poor))
    # The first release stored no later score.
    after = scores["post"] if "post" in scores else scores["pre"] + scores["change"]
    return named_scores(scores["pre"], after.mask(cohort.poor))


def _gained(old: Floats, new: Floats) -> Floats:
    """The values that were added, or all of them if the old ones were replaced."""
    had, has = (pd.Series(values.round(6)).value_counts() for values in (old, new))
    surplus = has.sub(had, fill_value=0).astype(int)
    added = surplus[surplus > 0]
    if -surplus[surplus < 0].sum() > _CORRECTED_SHARE * added.sum():
        return new
    return np.repeat(added.index.to_numpy(np.float64), added.to_numpy())


def _trusted_runs(study: Study, day: date, earlier: Sequence[Manifest]) -> list[Manifest]:
    """Those that passed, oldest first. A held run is no measure, or its change would pass later."""
    trusted: list[Manifest] = []
    for run in completed_by(day, earlier):
        passed = run.promotion and run.promotion.outcome in ("promoted", "unchanged")
        if not (passed and run.findings):
            continue
        if any(each.code == SCORES_CHANGED.code for each in run.findings.warnings):
            trusted.clear()  # the change was accepted, so this run is the new measure
        if (then := study_of(run)) and _scoring(then) == _scoring(study):
            trusted.append(run)
    return trusted


def _scoring(study: Study) -> list[object]:
    """What decides the scores. A change to it explains a change in them."""
    sources = [each.recode for each in (study.table, study.surveys) if each]
    outcome = study.outcome
    return [outcome.column, outcome.pre, outcome.post, study.instruments, sources]
