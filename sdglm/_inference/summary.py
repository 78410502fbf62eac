"""A result as text, and as HTML for a notebook."""

import textwrap
from dataclasses import dataclass
from html import escape

import pandas as pd

from sdglm._design.sample import known_without_survey
from sdglm._families import FAMILIES
from sdglm._format import Scale, four_figures, p_with_three_decimals
from sdglm._inference.result import Fitted, predictor_of, table_with_contrasts


@dataclass(frozen=True, repr=False)
class Summary:
    """A summary prints as text, and shows as HTML in a notebook."""

    _facts: tuple[str, ...]
    _table: pd.DataFrame
    _warnings: tuple[str, ...]
    _alarms: tuple[str, ...] = ()  # the warnings that the result is probably wrong

    def __repr__(self) -> str:
        alarms, warnings = (
            [textwrap.fill(f"Warning: {each}", 100) for each in messages]
            for messages in (self._alarms, self._warnings)
        )
        return "\n".join(
            [*alarms, *self._facts, "", self._table.to_string(), "", *warnings]
        ).rstrip()

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self._facts)
        alarms, warnings = (
            "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in messages)
            for messages in (self._alarms, self._warnings)
        )
        heading = f"<p><b>{title}</b><br>{'<br>'.join(facts)}</p>"
        return f"<div>{alarms}{heading}{self._table.to_html(border=0)}{warnings}</div>"


def summarise(result: Fitted, alpha: float) -> Summary:
    """Return a fit's main facts, its coefficients and named contrasts, and its warnings."""
    found, classes = result.diagnostics, predictor_of(result).classes
    if found.replicates:
        errors = f"{found.replicates:,} bootstrap replicates, {found.failed_replicates:,} failed"
    else:
        errors = "none" if result.bse.isna().all() else "analytic"
    facts = [
        f"{result.family.capitalize()} model of {result.outcome}, method {result.method}",
        _patients(result),
        f"Standard errors: {errors}",
    ]
    if result.dimension:
        facts.append(f"Index dimension: {result.dimension}")
    if result._stages and (pooling := result._stages.problem.pooling):
        cut_offs = len(pooling.window.offsets)
        facts.append(f"Pooled over {cut_offs} cut-offs of the score; pooling() compares without")
    if result._stages and (chase := result._stages.problem.chase):
        use = "non_responders() compares without" if chase.used else "too few to use"
        facts.append(
            f"Chase: {(chase.chance > 0).sum():,} drawn, {len(chase.reached):,} reached; {use}"
        )
    if classes:
        facts.append(f"Reference class: {classes[0]}")
    table = table_with_contrasts(result, alpha).set_index("term").rename_axis(None)
    low, high = f"{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}"
    shown = table.set_axis(["estimate", "std error", f"[{low}", f"{high}]", "p"], axis=1)
    if ratio := FAMILIES[result.family].ratio_name:
        shown[ratio] = table["estimate"].map(Scale(result.family).shown)
    text = shown.map(four_figures)
    text["p"] = [p_with_three_decimals(p, "-") for p in shown["p"]]
    warnings = tuple(note.message for note in result.notes if not note.probably_wrong)
    alarms = tuple(note.announcement for note in result.notes if note.probably_wrong)
    return Summary(tuple(facts), text, warnings, alarms)


def _patients(result: Fitted) -> str:
    """Those whose outcome death or revision decided were not there to respond."""
    found, stages = result.diagnostics, result._stages
    poor = int(known_without_survey(stages.problem.sample).sum()) if stages else 0
    responders = found.responders - poor
    counted = f"{poor:,} count as a poor outcome. Of the others, " if poor else ""
    responded = "responded unasked" if stages and stages.problem.chase else "responded"
    return (
        f"Patients: {found.patients:,}, of whom {counted}{responders:,} {responded} "
        f"({responders / (found.patients - poor):.1%})"
    )
