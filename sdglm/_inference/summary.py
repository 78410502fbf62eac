"""A result as text, and as HTML for a notebook."""

import textwrap
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from sdglm._design.sample import known_without_survey
from sdglm._families import FAMILIES
from sdglm._inference.result import Fitted, predictor_of
from sdglm._model.quantiles import USUAL_ALPHA

_LARGEST_EXPONENT = 700  # exp overflows just above it


@dataclass(frozen=True, repr=False)
class Summary:
    _facts: tuple[str, ...]
    _table: pd.DataFrame
    _warnings: tuple[str, ...]

    def __repr__(self) -> str:
        warnings = [textwrap.fill(f"Warning: {each}", 100) for each in self._warnings]
        return "\n".join([*self._facts, "", self._table.to_string(), "", *warnings]).rstrip()

    def _repr_html_(self) -> str:
        title, *facts = map(escape, self._facts)
        warnings = "".join(f"<p><b>Warning:</b> {escape(each)}</p>" for each in self._warnings)
        heading = f"<p><b>{title}</b><br>{'<br>'.join(facts)}</p>"
        return f"<div>{heading}{self._table.to_html(border=0)}{warnings}</div>"


def summarise(result: Fitted, alpha: float) -> Summary:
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
    if classes:
        facts.append(f"Reference class: {classes[0]}")
    table = result.table(alpha)
    if alpha == USUAL_ALPHA:  # the level at which the named contrasts are kept
        table = pd.concat([table, result.contrasts])
    table = table.set_index("term").rename_axis(None)
    low, high = f"{alpha / 2:.4g}", f"{1 - alpha / 2:.4g}"
    shown = table.set_axis(["estimate", "std error", f"[{low}", f"{high}]", "p"], axis=1)
    if ratio := FAMILIES[result.family].ratio_name:
        shown[ratio] = np.exp(table["estimate"].clip(upper=_LARGEST_EXPONENT))
    text = shown.map(lambda value: "-" if np.isnan(value) else f"{value:#.4g}")
    text["p"] = [f"{p:.3f}" if p >= 0.001 else "<0.001" if p >= 0 else "-" for p in shown["p"]]
    return Summary(tuple(facts), text, tuple(note.message for note in result.notes))


def _patients(result: Fitted) -> str:
    """Those whose outcome death or revision decided were not there to respond."""
    found, stages = result.diagnostics, result._stages
    poor = int(known_without_survey(stages.problem.sample).sum()) if stages else 0
    responders = found.responders - poor
    counted = f"{poor:,} count as a poor outcome. Of the others, " if poor else ""
    return (
        f"Patients: {found.patients:,}, of whom {counted}{responders:,} responded "
        f"({responders / (found.patients - poor):.1%})"
    )
