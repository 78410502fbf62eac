"""The findings, each as a sentence with its caveats."""

import math
from dataclasses import dataclass, replace

from sdglm._design.checks.ceilings import CEILING
from sdglm._inference.result import predictor_of
from sdglm._report.context import ReportContext
from sdglm._report.findings import Finding, findings_of
from sdglm._report.phrases import listed, outcome_phrase, some_of
from sdglm._report.shifts import who_is_shifted
from sdglm._report.terms import Row

_MOST_FINDINGS = 8
_CHANCE = "Could be chance, given the number of comparisons"


@dataclass(frozen=True)
class FindingInWords:
    who: str
    what: str
    caveat: str


def findings_in_words(context: ReportContext) -> list[FindingInWords]:
    """Return the clearest findings, each told by its clearest comparison."""
    return [_in_words(context, finding) for finding in findings_of(context)[:_MOST_FINDINGS]]


def _in_words(context: ReportContext, finding: Finding) -> FindingInWords:
    caveat = " ".join(f"{each}." for each in _caveats(context, finding))
    if not finding.terms:
        what = "linked to the outcome as a whole, though no single comparison of it stands out."
        return FindingInWords(finding.label, what, caveat)
    term, scale = finding.terms[0], context.scale
    row, ends = context.comparisons.shown[term], context.comparisons.ends(term)
    direction = "higher" if ends[0] > 0 else "lower"
    about = outcome_phrase(context)
    if row.outcome_class:
        about = f"{row.outcome_class} rather than {predictor_of(context.result).classes[0]}"
    estimate, low, high = scale.texts(*ends)
    quantity = f"{scale.quantity} of" if scale.ratio else scale.quantity
    what = f"{direction} {quantity} {about}"
    name = scale.name.lower()
    if row.interaction:
        what = f"together, {what} than the two effects apart would give"
        name = f"{'ratio of' if scale.ratio else 'difference in'} {name}s"
    numbers = f"{name} {estimate}, 95% CI {low} to {high}"
    return FindingInWords(_who(row), f"{what} ({numbers}).{_usual_step(context, term)}", caveat)


def _usual_step(context: ReportContext, term: str) -> str:
    """An odds ratio of 1.01 a year looks like nothing until it is given for ten years."""
    name = context.shown[term].column
    if context.shown[term].kind != "number" or name not in context.cohort.table:
        return ""
    if name in context.cohort.roles.shapes.units:
        return ""
    step = 10.0 ** round(math.log10(context.cohort.table[name].astype(float).std()))
    if step == 1:
        return ""
    estimate = context.scale.texts(*(end * step for end in context.comparisons.ends(term)))[0]
    return f" For {step:,g} units it is {estimate}."


def _who(row: Row) -> str:
    covariate = replace(row, outcome_class="").heading  # the sentence names the class
    if row.kind == "number":
        return f"{covariate}, {row.level}{'' if row.interaction else ' more'}"
    return f"{covariate}, {row.level} vs {row.reference}"


def _caveats(context: ReportContext, finding: Finding) -> list[str]:
    caveats = []
    if finding.name == context.cohort.roles.baseline and CEILING.among(context.cohort.notes):
        caveats.append("Comes at least in part from patients who could not reach the MCID")
    if not finding.clear:
        caveats.append(_CHANCE)
    if finding.fragile:
        caveats.append(
            f"Would not hold if {who_is_shifted(context)}, in all or in one of its groups, "
            "fared modestly differently"
        )
    return caveats


def doubts_of(context: ReportContext) -> dict[str, str]:
    """Return each caveat, with the findings that it concerns."""
    doubts: dict[str, list[str]] = {}
    for finding in findings_of(context):
        for caveat in _caveats(context, finding):
            doubts.setdefault(caveat, []).append(finding.label)
        if not finding.terms:
            doubts.setdefault("Shows in no single comparison", []).append(finding.label)
    return {caveat: some_of(labels) for caveat, labels in doubts.items()}


def remarks_on_findings(context: ReportContext) -> list[str]:
    if not context.shown:
        return ["No comparison between groups of patients can be shown."]
    if not context.has_intervals:
        return ["This run has no confidence intervals, so no finding can be called clear."]
    findings, remarks = findings_of(context), []
    if len(findings) > _MOST_FINDINGS:
        remarks.append(
            f"These are the clearest {_MOST_FINDINGS} of {len(findings)}; the forest plot has all."
        )
    # A row that holds at one level of a partner does not speak for its covariate.
    rows = (row for row in context.comparisons.shown.values() if not row.given)
    labels = {row.name: row.covariate for row in rows}
    linked = {finding.name for finding in findings}
    others = [label for name, label in labels.items() if name not in linked]
    if others:
        remarks.append(
            f"No clear link was found for {listed(others)}, which does not show that there is none."
        )
    if findings:
        remarks.append(
            "Each finding holds the other characteristics equal. It is an association, and need "
            "not be a cause."
        )
    return remarks
