"""A run's report: one HTML file that loads nothing and runs nothing."""

from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from sdglm._answers.extras import Extras
from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.answers import ShownAnswers
from sdglm._disclosure.counts import ROUNDING
from sdglm._disclosure.record import RunRecord
from sdglm._format import fixed
from sdglm._inference.result import Fitted, predictor_of
from sdglm._report.canvas import data_uri, report_style
from sdglm._report.checks import attrition, baseline, diagnostics, estimates, sensitivity, trend
from sdglm._report.checks.status_lines import gists_of
from sdglm._report.context import Subject
from sdglm._report.findings import doubts_of
from sdglm._report.methods import methods_paragraph
from sdglm._report.opening import opening_of
from sdglm._report.phrases import listed, outcome_phrase
from sdglm._report.questions import answers_of
from sdglm._study import Study

_TEMPLATES = Environment(
    loader=PackageLoader("sdglm._report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "fixed": fixed,
    "data_uri": data_uri,
    "kind": lambda block: type(block).__name__,
}


def render_report(
    study: Study,
    cohort: Cohort,
    result: Fitted,
    extras: Extras,
    record: RunRecord,
    answers: ShownAnswers | None = None,
) -> str:
    subject = Subject(study, cohort, result, extras, record, answers)
    totals, min_cell = subject.totals, subject.min_cell
    described = baseline.describe(cohort, totals, subject.naming, min_cell)
    # The template gets only what may be shown, never the cohort or the result.
    with report_style():
        return _TEMPLATES.get_template("report.html").render(
            title=subject.title,
            when=subject.when,
            min_cell=min_cell,
            rounding=ROUNDING,
            notable=baseline.NOTABLE,
            scale=subject.scale,
            outcome=outcome_phrase(subject),
            classes=predictor_of(result).classes,
            complete=subject.complete,
            corrected=subject.corrected,
            pooled=extras.pooling is not None,
            with_gaps=bool(result.diagnostics.gap_rules),
            interim=listed(subject.interim),
            poor_dates=" or ".join(subject.endings("poor")),
            has_intervals=subject.has_intervals,
            totals=totals,
            opening=opening_of(subject),
            answers=answers_of(subject),
            dimension=result.dimension,
            streams=attrition.streams(cohort, totals, min_cell, first_run=not record.earlier),
            leaves_some_out=subject.leaves_some_out,
            baseline=described,
            gists=gists_of(subject, described),
            has_curves=any(row.curved for row in subject.rows),
            has_interactions=any(row.interaction for row in subject.rows),
            doubts=doubts_of(subject),
            coefficients=estimates.coefficients(subject),
            not_drawn=listed(estimates.not_drawn(subject)),
            most_levels_drawn=estimates.MOST_LEVELS_DRAWN,
            comparison=estimates.methods_compared(subject),
            links=diagnostics.links(subject),
            weights=diagnostics.overlap_and_weights(subject),
            surrogates=diagnostics.surrogates(subject),
            sensitivity=sensitivity.section(subject),
            shifts=sensitivity.shifts_tried(subject),
            trend=trend.section(subject),
            methods=methods_paragraph(subject),
            provenance=_provenance(subject),
        )


def _provenance(subject: Subject) -> dict[str, str]:
    return {
        "Study": subject.study.name,
        "Run": subject.record.run_id,
        "Date": str(subject.record.as_of),
        "Seed": str(subject.study.seed),
        "sdglm": version("sdglm"),
        "Cohort digest": subject.cohort.digest,
        **subject.record.provenance,
    }
