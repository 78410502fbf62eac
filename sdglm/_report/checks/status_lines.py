"""One line for each collapsed check, so that a reader knows whether to open it."""

from dataclasses import dataclass

from sdglm._errors import Concern
from sdglm._inference.comparison import ESTIMATORS_DISAGREE
from sdglm._inference.diagnostics import INDEX_MODEL, POOR_OVERLAP, UNEVEN_WEIGHTS
from sdglm._method.index import NO_DIRECTION
from sdglm._report.checks.baseline import Baseline
from sdglm._report.context import ReportContext
from sdglm._report.findings import findings_of
from sdglm._report.phrases import listed
from sdglm._report.shifts import modest_words, nearest_in_one_level

_MOST_NAMED = 3


@dataclass(frozen=True)
class StatusLine:
    text: str
    concern: bool = False


def status_lines_of(context: ReportContext, baseline: Baseline) -> dict[str, StatusLine]:
    """Return each check's status line, by its id. The page shows one only if its check applies."""
    return {
        "baseline": _differences(baseline),
        "comparison": _warned(context, ESTIMATORS_DISAGREE),
        "link": _warned(context, INDEX_MODEL, NO_DIRECTION),
        "overlap": _warned(context, POOR_OVERLAP, UNEVEN_WEIGHTS),
        "sensitivity": _fragility(context),
        "trend": StatusLine(next(iter(context.record.changes), "")),  # the first says what is new
    }


def _differences(baseline: Baseline) -> StatusLine:
    names = [name for name, lines in baseline.covariates if any(line.notable for line in lines)]
    if not names:
        return StatusLine("No marked difference is shown.")
    return StatusLine(f"They differ in {listed(names, most=_MOST_NAMED)}.")


def _warned(context: ReportContext, *concerns: Concern) -> StatusLine:
    raised = [f"{concern.heading}." for concern in concerns if concern.among(context.notes)]
    return StatusLine(" ".join(raised) or "No warning was raised.", concern=bool(raised))


def _fragility(context: ReportContext) -> StatusLine:
    findings = findings_of(context)
    if not findings:
        return StatusLine("There is no clear finding to overturn.")
    fragile = [finding.label for finding in findings if finding.fragile]
    shift = f"A modest shift ({modest_words(context)}), for everyone or in one group,"
    text = f"{shift} would overturn no finding."
    if fragile:
        names = listed(fragile, most=_MOST_NAMED)
        text = f"{shift} would overturn {len(fragile)} of {len(findings)} findings: {names}."
    if untested := [finding.label for finding in findings if not finding.terms]:
        text += f" No single comparison tests {listed(untested, most=_MOST_NAMED)}."
    if untried := [
        finding.label
        for finding in findings
        if not finding.fragile
        and any(nearest_in_one_level(context, term) is None for term in finding.terms)
    ]:
        text += f" Not every group of {listed(untried, most=_MOST_NAMED)} could be tried."
    return StatusLine(text, concern=bool(fragile))
