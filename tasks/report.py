"""The files of a refit's folder: its model, its coefficient table and its report."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from sdglm._answers.compute import Answers
from sdglm._answers.extras import Extras
from sdglm._answers.performance.answer import CHAMPION
from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.pooling_gain import POOLING
from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.counts import public_totals
from sdglm._disclosure.outcomes import shown_mcid, shown_model
from sdglm._disclosure.record import CloseRun, EarlierRun, RunRecord
from sdglm._disclosure.rule import Publication
from sdglm._disclosure.spreadsheet import safe_csv
from sdglm._disclosure.terms import withheld_terms
from sdglm._inference.result import Fitted
from sdglm._report import page
from sdglm._report.summary import render_summary
from sdglm._study import Study
from sdglm.tasks._record.acceptance import recorded, unused_accept_notes
from sdglm.tasks._record.answer_files import answer_files
from sdglm.tasks._record.close_runs import close_runs
from sdglm.tasks._record.comparison import Change, Comparison, compare
from sdglm.tasks._record.earlier_scores import changed_score_notes
from sdglm.tasks._record.feeds import judge_feeds, notes_from_history
from sdglm.tasks._record.findings import Findings, summarise, table_of
from sdglm.tasks._record.headline import headline_of
from sdglm.tasks._record.manifest import (
    COEFFICIENTS_FILE,
    MODEL_FILE,
    REPORT_FILE,
    SUMMARY_FILE,
    TABLE_FILE,
    Manifest,
)
from sdglm.tasks._record.run import Run
from sdglm.tasks._stage.action import action
from sdglm.tasks._store.files import json_bytes

# Stands for runs that cannot be read. Its totals are no cohort's, so the report rounds its own, and
# its date keeps it out of the trend.
_UNKNOWN_RUN = EarlierRun(date.max, rows=0, responders=0)


@action(version=1)
def report(
    run: Run,
    study: Study,
    cohort: Cohort,
    result: Fitted,
    extras: Extras,
    answers: Answers,
    champion: ChampionCheck,
) -> Findings:
    """Write the run's files, and compare it with the study's previous run."""
    extras = replace(extras, notes=(*extras.notes, *answers.notes))
    manifest, previous, min_cell = run.manifest, run.previous, study.report.min_cell
    model = shown_model(study, result).to_json().encode()
    withheld = withheld_terms(cohort, result, min_cell)
    findings = manifest.findings = summarise(study, cohort, result, model, withheld)
    findings.feeds = judge_feeds(study, cohort, manifest.data_date, run.earlier)
    findings.headline = headline_of(cohort, answers.means)
    added = notes_from_history(findings.feeds, cohort)
    added += changed_score_notes(study, cohort, manifest.data_date, run.earlier, run.store)
    staged = [*cohort.notes, *result.notes, *extras.notes]
    added += unused_accept_notes([*added, *staged], study.gates.accept)
    findings.warnings = recorded([*added, *staged], study.gates.accept)
    cohort = replace(cohort, notes=(*added, *cohort.notes))
    if previous and previous.findings:
        manifest.comparison = compare(
            findings, previous.findings, previous.run_id, previous.data_date
        )
    close = close_runs(cohort, run.earlier, run.store, min_cell)
    comparison = shown_comparison(run, close)
    record = RunRecord(
        manifest.run_id,
        as_of=manifest.data_date,
        provenance=_provenance(manifest),
        changes=comparison.sentences() if comparison else [],
        earlier=earlier_runs(run, findings, close),
        close=close,
    )
    totals = public_totals(
        cohort.rows, cohort.responders, min_cell, record.earlier, cohort.counted_poor
    )
    exact = answers.by_name() | {CHAMPION.name: champion, POOLING.name: extras.pooling}
    answered = show_answers(Publication(study, cohort, result, totals, close), exact)
    findings.answers, findings.answer_metrics = answered.as_json(), answered.metrics()
    shown = findings.public_coefficients()
    run.checkpoint()  # first, so that a later run knows these totals even if this one is killed
    run.write(MODEL_FILE, model)
    run.write(COEFFICIENTS_FILE, json_bytes([row.model_dump() for row in shown]))
    run.write(TABLE_FILE, safe_csv(table_of(shown)).encode("utf-8-sig"))
    for name, data in answer_files(answered).items():
        run.write(name, data)
    for name, render in (
        (SUMMARY_FILE, render_summary),
        (REPORT_FILE, page.render_report),
    ):
        run.write(name, render(study, cohort, result, extras, record, answered).encode())
    return findings


def shown_comparison(run: Run, close: Sequence[CloseRun]) -> Comparison | None:
    """Return the comparison with the previous run, as it may leave the secure area."""
    comparison, previous = run.manifest.comparison, run.previous
    if comparison is None or previous is None:
        return None
    mcid = comparison.mcid
    before = shown_mcid(_stated_mcid(previous), mcid.before)
    now = shown_mcid(_stated_mcid(run.manifest), mcid.now)
    changes: dict[str, object] = {"mcid": Change(before=before, now=now)}
    # A move gives the previous run's coefficient back, so it would release that run too.
    if previous.run_id in _not_to_be_quoted(run, close):
        changes |= {"moves": {}, "drift": {}}
    return comparison.model_copy(update=changes)


def _stated_mcid(manifest: Manifest) -> float | str | None:
    stated: float | str | None = (manifest.study or {}).get("outcome", {}).get("mcid")
    return stated


def _not_to_be_quoted(run: Run, close: Sequence[CloseRun]) -> set[str]:
    """The ids of both runs of every close pair, since either may be the one that is released."""
    ids = {each.run_id for each in close}
    for earlier in run.earlier:
        if earlier.findings and (others := earlier.findings.close_runs):
            ids |= {earlier.run_id, *(each.run_id for each in others)}
    return ids


def earlier_runs(run: Run, now: Findings, close: Sequence[CloseRun] = ()) -> list[EarlierRun]:
    """Failed runs too, if they got as far as a report: what it gave away is out."""
    unquoted = _not_to_be_quoted(run, close)
    known = [
        EarlierRun(
            manifest.data_date,
            then.cohort.rows,
            then.cohort.responders,
            table_of(then.coefficients)
            if now.can_show_beside(then) and manifest.run_id not in unquoted
            else None,
            tuple(then.withheld),
            then.cohort.counted_poor,
        )
        for manifest in run.earlier
        if (then := manifest.findings)
    ]
    return known if run.knows_every_earlier_run else [*known, _UNKNOWN_RUN]


def _provenance(manifest: Manifest) -> dict[str, str]:
    """No file is named, since a name can hold an id."""
    packages = ", ".join(f"{name} {version}" for name, version in manifest.packages.items())
    return {
        **{f"Input {label} (SHA-256)": digest for label, digest in manifest.input_hashes().items()},
        "Code (SHA-256)": manifest.code,
        "Packages": packages,
    }
