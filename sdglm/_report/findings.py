"""The clearest comparisons, each as a sentence with its caveats."""

import math
from dataclasses import dataclass, replace

from sdglm._design.checks.ceilings import CEILING
from sdglm._inference.result import predictor_of
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._report.context import ReportContext
from sdglm._report.phrases import listed, outcome_phrase, some_of
from sdglm._report.terms import Row

_MOST_FINDINGS = 8
_MODEST_SHIFT = math.log(2)  # twice or half the odds or rate; about a third of an SD of a score


@dataclass(frozen=True)
class Finding:
    who: str
    what: str
    caveat: str


def findings_of(context: ReportContext) -> list[Finding]:
    return [_finding(context, term) for term in clear_terms(context)[:_MOST_FINDINGS]]


def clear_terms(context: ReportContext) -> list[str]:
    """Return the terms that count as findings, the clearest first."""
    return [term for term in context.by_evidence if context.coefficients["clear"][term]]


def _finding(context: ReportContext, term: str) -> Finding:
    row, scale, ends = context.shown[term], context.scale, context.ends(term)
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
    caveat = " ".join(f"{each}." for each in _caveats(context, term))
    return Finding(_who(row), f"{what} ({numbers}).{_usual_step(context, term)}", caveat)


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
    estimate = context.scale.texts(*(end * step for end in context.ends(term)))[0]
    return f" For {step:,g} units it is {estimate}."


def _who(row: Row) -> str:
    covariate = replace(row, outcome_class="").heading  # the sentence names the class
    if row.kind == "number":
        return f"{covariate}, {row.level}{'' if row.interaction else ' more'}"
    return f"{covariate}, {row.level} vs {row.reference}"


def is_fragile(context: ReportContext, term: str) -> bool:
    """Return whether a modest shift of the non-responders changes the term's conclusion."""
    unit = 1.0
    if not context.scale.ratio:
        unit = context.cohort.table[context.cohort.roles.outcome].std() / 2
    return context.shows_sensitivity and bool(abs(context.tipping[term]) < _MODEST_SHIFT * unit)


def _caveats(context: ReportContext, term: str) -> list[str]:
    caveats = []
    of_baseline = context.shown[term].column == context.cohort.roles.baseline
    if of_baseline and CEILING.among(context.cohort.notes):
        caveats.append("Comes at least in part from patients who could not reach the MCID")
    if context.coefficients["adjusted"][term] > USUAL_ALPHA:
        caveats.append("Could be chance, given the number of comparisons")
    if is_fragile(context, term):
        caveats.append("Would not hold if non-responders fared modestly differently")
    return caveats


def doubts_of(context: ReportContext) -> dict[str, str]:
    """Each caveat, with the clear comparisons that it concerns."""
    doubts: dict[str, list[str]] = {}
    for term in clear_terms(context):
        for caveat in _caveats(context, term):
            doubts.setdefault(caveat, []).append(context.shown[term].label)
    return {caveat: some_of(labels) for caveat, labels in doubts.items()}


def remarks_on_findings(context: ReportContext) -> list[str]:
    if not context.shown:
        return ["No comparison between groups of patients can be shown."]
    if not context.has_intervals:
        return ["This run has no confidence intervals, so no finding can be called clear."]
    clear, remarks = clear_terms(context), []
    if len(clear) > _MOST_FINDINGS:
        remarks.append(
            f"These are the clearest {_MOST_FINDINGS} of {len(clear)}; the forest plot has all."
        )
    linked = {context.shown[term].covariate for term in clear}
    # One term of a curve or of an interaction does not speak for its covariate.
    plain = (row.covariate for row in context.shown.values() if not (row.curved or row.given))
    others = [name for name in dict.fromkeys(plain) if name not in linked]
    if others:
        remarks.append(
            f"No clear link was found for {listed(others)}, which does not show that there is none."
        )
    if clear:
        remarks.append(
            "Each finding holds the other characteristics equal. It is an association, and need "
            "not be a cause."
        )
    return remarks
