"""The last stage: numbers go to MLflow, the model to the registry, a summary to Prefect."""

import re

from sdglm._disclosure.counts import public_totals
from sdglm._disclosure.kinds import Limits, released
from sdglm._disclosure.outcomes import shown_mcid
from sdglm._disclosure.run_metrics import RUN_METRICS
from sdglm._study import Study
from sdglm.tasks._record.findings import Findings, Promotion
from sdglm.tasks._record.history import read_run_file
from sdglm.tasks._record.identity import StudyIdentity
from sdglm.tasks._record.manifest import SUMMARY_FILE
from sdglm.tasks._record.ownership import record_claim
from sdglm.tasks._record.registry.promotion import register_and_promote
from sdglm.tasks._record.run import Run
from sdglm.tasks._record.tracking.run import tracking_errors
from sdglm.tasks._stage.action import action
from sdglm.tasks._store.files import sha256
from sdglm.tasks.report import earlier_runs, shown_comparison


@action(version=1)
def publish(run: Run, study: Study, findings: Findings, identity: StudyIdentity) -> Promotion:
    """Register the model, and make it the champion if it passes the study's gates."""
    manifest, tracker = run.manifest, run.tracker
    comparison = shown_comparison(run, findings.close_runs)
    if close := findings.close_runs:
        tracker.set_tags(do_not_release_with=" ".join(each.run_id for each in close))
    tracker.log_params({"cohort_digest": findings.cohort.digest})
    tracker.log_metrics(_metrics(run, study, findings))
    shown = findings.public_coefficients()
    tracker.log_by_term("estimate", {row.term: row.estimate for row in shown})
    tracker.log_by_term("std_error", {row.term: row.std_error for row in shown})
    if comparison:
        tracker.set_tags(previous_run_id=comparison.previous_run_id, new_data=comparison.new_data)
        tracker.log_by_term("move", comparison.moves)
        tracker.log_by_term("drift", comparison.drift)
    tracker.flush()

    repeat = comparison is not None and not comparison.new_model
    with tracking_errors(run.workspace, registry=True):
        # Checked again: MLflow may have been down at the start, or another study quicker.
        claim = record_claim(run.workspace, tracker.client, study, identity)
        promotion = register_and_promote(run, study, findings, claim, repeat=repeat)
    manifest.promotion = promotion
    tracker.set_tags(promotion=promotion.outcome, promotion_reason=promotion.sentence())
    _post_summary(run, promotion)
    return promotion


def _metrics(run: Run, study: Study, findings: Findings) -> dict[str, float | None]:
    cohort, min_cell = findings.cohort, study.report.min_cell
    earlier = earlier_runs(run, findings)
    totals = public_totals(
        cohort.rows, cohort.responders, min_cell, earlier=earlier, poor=cohort.counted_poor
    )
    own = {
        "rows": totals.rows.value,
        "responders": totals.responders.value,
        "response_rate": totals.response_rate,
        "mcid": shown_mcid(study.outcome.mcid, cohort.mcid),
        **findings.diagnostics,
    }
    return {
        **released(own, RUN_METRICS, Limits(min_cell, totals.values)),
        **findings.answer_metrics,
    }


def _post_summary(run: Run, promotion: Promotion) -> None:
    # Imported late, so that telemetry is off by then however this module was reached.
    from prefect.artifacts import create_markdown_artifact

    manifest = run.manifest
    summary = read_run_file(run.archive, manifest, SUMMARY_FILE).decode()
    # Terms are the user's text, and must not turn into markup.
    verdict = re.sub(r"([\\`*_\[\]<>|&#!~])", r"\\\1", promotion.sentence())
    # A key holds only lower-case letters, digits and dashes.
    slug = re.sub(r"[^a-z0-9]+", "-", manifest.name.lower()).strip("-")
    key = slug if slug == manifest.name else f"{slug}-{sha256(manifest.name.encode())[:6]}"
    create_markdown_artifact(
        f"{summary}\n{verdict}", key=f"sdglm-{key}", description=f"Run {manifest.run_id}"
    )
