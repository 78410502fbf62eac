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
from sdglm._report.checks.status_lines import status_lines_of
from sdglm._report.context import ReportContext
from sdglm._report.finding_words import doubts_of
from sdglm._report.methods import methods_paragraph
from sdglm._report.opening import opening_of
from sdglm._report.phrases import listed, outcome_phrase
from sdglm._report.presentation import presentations, sections_of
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
    """Return a run's report as one HTML page."""
    context = ReportContext(study, cohort, result, extras, record, answers)
    totals, min_cell = context.totals, context.min_cell
    described = baseline.describe(cohort, totals, context.naming, min_cell)
    # The template gets only what may be shown, never the cohort or the result.
    with report_style():
        return _TEMPLATES.get_template("report.html").render(
            title=context.title,
            when=context.when,
            min_cell=min_cell,
            rounding=ROUNDING,
            notable=baseline.NOTABLE,
            scale=context.scale,
            outcome=outcome_phrase(context),
            classes=predictor_of(result).classes,
            complete=context.complete,
            corrected=context.corrected,
            pooled=extras.pooling is not None,
            with_gaps=bool(result.diagnostics.gap_rules),
            interim=listed(context.interim),
            poor_dates=" or ".join(context.endings("poor")),
            has_intervals=context.has_intervals,
            totals=totals,
            opening=opening_of(context),
            answers=sections_of(context),
            section_order=[answer.name for answer, _ in presentations()],
            dimension=result.dimension,
            streams=attrition.streams(cohort, totals, min_cell, first_run=not record.earlier),
            chase=attrition.chase_sentence(context.chase),
            chased=context.chased,
            leaves_some_out=context.leaves_some_out,
            baseline=described,
            status_lines=status_lines_of(context, described),
            has_curves=any(row.curved for row in context.rows),
            has_interactions=any(row.interaction for row in context.rows),
            has_averages=bool(context.comparisons.averaged),
            has_conditions=any(row.given for row in context.comparisons.rows),
            doubts=doubts_of(context),
            coefficients=estimates.coefficients(context),
            about_p_values=estimates.ABOUT_P_VALUES,
            not_drawn=listed(estimates.not_drawn(context)),
            most_levels_drawn=estimates.MOST_LEVELS_DRAWN,
            comparison=estimates.methods_compared(context),
            links=diagnostics.links(context),
            weights=diagnostics.overlap_and_weights(context),
            surrogates=diagnostics.surrogates(context),
            sensitivity=sensitivity.section(context),
            shifts=sensitivity.shifts_tried(context),
            trend=trend.section(context),
            methods=methods_paragraph(context),
            provenance=_provenance(context),
        )


def _provenance(context: ReportContext) -> dict[str, str]:
    return {
        "Study": context.study.name,
        "Run": context.record.run_id,
        "Date": str(context.record.as_of),
        "Seed": str(context.study.seed),
        "sdglm": version("sdglm"),
        "Cohort digest": context.cohort.digest,
        **context.record.provenance,
    }
