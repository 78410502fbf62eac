"""A run's sources: what its cohort shows to be wrong with them, and what earlier runs show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from pydantic import ValidationError

from sdglm._cohort.cohort import Cohort
from sdglm._cohort.feeds.checks import (
    HOLDING,
    LOW_RESPONSE,
    SHRUNK,
    STALE_OPERATIONS,
    feed_problems,
)
from sdglm._cohort.feeds.shortfall import PAST, response_fell
from sdglm._errors import Note
from sdglm._study import Study
from sdglm.tasks._record.findings import Feeds
from sdglm.tasks._record.history import completed_by
from sdglm.tasks._record.manifest import Manifest

_FEW = 3  # records; corrections and erasures may take this many from the smallest study

# Keys of [model] that change neither the patients nor who responded.
_LOSE_NOBODY = ("provider", "splines", "interactions", "units", "levels")


@dataclass(frozen=True)
class _Earlier:
    day: date
    study: Study
    feeds: Feeds


def judge_feeds(study: Study, cohort: Cohort, day: date, earlier: Sequence[Manifest]) -> Feeds:
    """Judge whether the study's sources have stopped or fallen short.

    `day` is the one that the run speaks for.
    """
    sizes = {**cohort.records, "patients": cohort.rows, "responders": cohort.answers}
    problems = {note.code: note.public for note in feed_problems(cohort.notes)}
    if study.gates.feeds != "off" and (history := _comparable(study, cohort.as_of, day, earlier)):
        problems = _unmended(study, sizes, history[-1]) | problems | _losses(study, sizes, history)
        if not (cohort.as_of and study.windows.post):  # else the dates have told, and better
            problems |= _silent_newcomers(study, sizes, day, history)
    held = bool(problems) and study.gates.feeds == "hold"
    return Feeds(sizes=sizes, problems=problems, held=held)


def notes_from_history(feeds: Feeds | None, cohort: Cohort) -> list[Note]:
    """Return warnings for the feeds' problems that are not among the cohort's own notes."""
    problems, known = feeds.problems if feeds else {}, {note.code for note in cohort.notes}
    return [
        concern.plain(problems[concern.code])
        for concern in HOLDING
        if concern.code in problems.keys() - known
    ]


def _comparable(
    study: Study, as_of: date | None, day: date, earlier: Sequence[Manifest]
) -> list[_Earlier]:
    """The completed runs, oldest first, whose records this one should have too."""
    found = []
    for run in completed_by(day, earlier):
        if not run.findings:
            continue
        try:
            then = Study.model_validate(run.study)
        except ValidationError:  # a later release wrote it
            continue
        same_kind = (run.as_of is None) == (as_of is None)
        if same_kind and _reading(then, as_of) == _reading(study, as_of):
            cohort = run.findings.cohort  # all that the first release recorded
            known = Feeds(sizes={"patients": cohort.rows, "responders": cohort.responders})
            found.append(_Earlier(run.data_date, then, run.findings.feeds or known))
    return found


def _reading(study: Study, as_of: date | None) -> list[Any]:
    """What decides which rows of the sources are records.

    Each month's file may have a new name. With no as-of date, another file is another analysis.
    """
    keys = {"id", "date", "key", "updated", "conflicts", "events", "keep", "question", "match"}
    keys |= set() if as_of else {"path", "query", "url_env", "sheet"}
    return [source and source.model_dump(include=keys) for source in (study.table, study.surveys)]


def _same_cohort(first: Study, second: Study) -> bool:
    """Whether the same records would give both the same patients."""
    ours, theirs = first.ingest_settings(), second.ingest_settings()
    for settings in (ours, theirs):
        settings["model"] = {k: v for k, v in settings["model"].items() if k not in _LOSE_NOBODY}
    return all(ours.get(table) == theirs.get(table) for table in Study.model_fields)


def _unmended(study: Study, sizes: dict[str, int], last: _Earlier) -> dict[str, str]:
    """Waiting mends nothing: what held the last run stands until records arrive."""
    if not last.feeds.held or last.study.gates != study.gates:
        return {}
    if not _same_cohort(last.study, study):  # the study may have been at fault, and is mended
        return {}
    grown = {name for name, size in last.feeds.sizes.items() if sizes.get(name, 0) > size}
    # These grow by falling due, but in one table a responder is the only sign of a survey.
    grown -= {"patients", "responders"} if "surveys" in sizes else {"patients"}
    grown -= {"rows of draws"}
    return {
        code: sentence
        for code, sentence in last.feeds.problems.items()
        if code != SHRUNK.code
        and not ("operations" in grown if code == STALE_OPERATIONS.code else grown)
    }


def _losses(study: Study, sizes: dict[str, int], history: list[_Earlier]) -> dict[str, str]:
    """Against the last whole run and not the last one, or a loss would pass a month later."""
    whole = [run for run in history if not (run.feeds.held and SHRUNK.code in run.feeds.problems)]
    if not whole:
        return {}
    names = ["operations", "surveys"]
    if _same_cohort(whole[-1].study, study):
        names += ["patients", "responders", "rows of draws"]
    for name in names:
        before = whole[-1].feeds.sizes.get(name, 0)
        if before - sizes.get(name, 0) > max(_FEW, study.gates.max_shrink * before):
            return {
                SHRUNK.code: f"There are fewer {name} than in an earlier run. Look for a truncated "
                "export or a missing file or, if they were removed on purpose, raise `max_shrink` "
                "in [gates] for one run."
            }
    return {}


def _silent_newcomers(
    study: Study, sizes: dict[str, int], day: date, history: list[_Earlier]
) -> dict[str, str]:
    """Where no date says who is newly due, they are those whom an earlier run did not have."""
    since = max(study.gates.feeds_since or date.min, day - timedelta(PAST))
    for run in history:
        if run.day < since or not _same_cohort(run.study, study):
            continue
        patients, responders = run.feeds.sizes["patients"], run.feeds.sizes["responders"]
        gained = sizes["responders"] - responders, sizes["patients"] - patients
        if response_fell(*gained, responders, patients, study.gates.min_feed_share):
            return {
                LOW_RESPONSE.code: "Post-op answers seem to be missing: since an earlier run the "
                "cohort has gained patients, but far too few responders. Check the export or, if "
                "the fall is real, move `feeds_since` past it in [gates]."
            }
    return {}
