"""A run's sources: what its cohort shows to be wrong with them, and what earlier runs show."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from pydantic import ValidationError

from sdglm._cohort import Cohort
from sdglm._cohort.feeds import FEED_HEADING, STALE_OPERATIONS, feed_problems
from sdglm._errors import Concern, Note
from sdglm._study import Study
from sdglm.tasks._record.findings import Feeds
from sdglm.tasks._record.manifest import Manifest

SHRUNK = Concern("shrunk", FEED_HEADING)

_FEW = 3  # records; corrections and erasures may take this many from the smallest study


def judge_feeds(study: Study, cohort: Cohort, day: date, earlier: Sequence[Manifest]) -> Feeds:
    """`day` is the one that the run speaks for."""
    sizes = {**cohort.records, "patients": cohort.rows, "responders": cohort.responders}
    problems = {note.code: note.public for note in feed_problems(cohort.notes)}
    history = _comparable(study, cohort.as_of, day, earlier) if study.gates.feeds != "off" else []
    if history:
        problems = _unmended(study, sizes, *history[-1]) | problems
    # Against the last whole run and not the last one, or a loss would pass a month later.
    whole = [(then, feeds) for then, feeds in history if not _held_for_shrinking(feeds)]
    if whole and (lost := _lost(study, sizes, *whole[-1])):
        problems[SHRUNK.code] = (
            f"There are fewer {lost[0]} than in an earlier run. Look for a truncated export or a "
            "missing file or, if they were removed on purpose, raise `max_shrink` in [gates] for "
            "one run."
        )
    held = bool(problems) and study.gates.feeds == "hold"
    return Feeds(sizes=sizes, problems=problems, held=held)


def notes_from_history(feeds: Feeds | None, cohort: Cohort) -> list[Note]:
    """The problems that are not among the cohort's own notes."""
    problems, known = feeds.problems if feeds else {}, {note.code for note in cohort.notes}
    return [
        Concern(code, FEED_HEADING).plain(sentence)
        for code, sentence in problems.items()
        if code not in known
    ]


def _comparable(
    study: Study, as_of: date | None, day: date, earlier: Sequence[Manifest]
) -> list[tuple[Study, Feeds]]:
    """The completed runs, oldest first, whose records this one should have too."""
    found = []
    for run in sorted(earlier, key=lambda run: (run.data_date, run.started)):
        if run.status != "completed" or not run.findings or run.data_date > day:
            continue
        try:
            then = Study.model_validate(run.study)
        except ValidationError:  # a later release wrote it
            continue
        same_kind = (run.as_of is None) == (as_of is None)
        if same_kind and _reading(then, as_of) == _reading(study, as_of):
            cohort = run.findings.cohort  # all that the first release recorded
            known = Feeds(sizes={"patients": cohort.rows, "responders": cohort.responders})
            found.append((then, run.findings.feeds or known))
    return found


def _reading(study: Study, as_of: date | None) -> list[Any]:
    """What decides which rows of the sources are records.

    Each month's file may have a new name. With no as-of date, another file is another analysis.
    """
    keys = {"id", "date", "key", "updated", "conflicts", "events", "keep", "question", "match"}
    keys |= set() if as_of else {"path", "query", "url_env", "sheet"}
    return [source and source.model_dump(include=keys) for source in (study.table, study.surveys)]


def _held_for_shrinking(feeds: Feeds) -> bool:
    return feeds.held and SHRUNK.code in feeds.problems


def _unmended(study: Study, sizes: dict[str, int], then: Study, last: Feeds) -> dict[str, str]:
    """Waiting mends nothing: what held the last run stands until records arrive."""
    if not last.held or then.gates != study.gates:
        return {}
    grown = {name for name, size in last.sizes.items() if sizes.get(name, 0) > size}
    grown -= {"patients", "responders"} if "surveys" in sizes else {"patients"}  # these fall due
    return {
        code: sentence
        for code, sentence in last.problems.items()
        if code != SHRUNK.code
        and not ("operations" in grown if code == STALE_OPERATIONS.code else grown)
    }


def _lost(study: Study, sizes: dict[str, int], then: Study, whole: Feeds) -> list[str]:
    same_cohort = _cohort_settings(then) == _cohort_settings(study)
    return [
        name
        for name in ("operations", "surveys", *(("patients", "responders") if same_cohort else ()))
        if name in sizes
        and (before := whole.sizes.get(name, 0)) - sizes[name]
        > max(_FEW, study.gates.max_shrink * before)
    ]


def _cohort_settings(study: Study) -> dict[str, Any]:
    settings = study.ingest_settings()
    return {key: value for key, value in settings.items() if key in Study.model_fields}
