"""What counts as a finding. Every sentence, colour and table of the report reads it from here.

A finding is about a characteristic, or an interaction, as a whole. Its test is the joint test of
all its terms. It is clear if that passes Holm's allowance for the number of tests. It could be
chance if it passes only without the allowance, or if only one of its comparisons does.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._disclosure.effects import EFFECTS_RULE
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._report.context import ReportContext
from sdglm._report.shifts import modest_of, nearest_in_one_level, shows_shifts


@dataclass(frozen=True)
class Finding:
    """A finding is a characteristic or an interaction that is, or may be, linked to the outcome."""

    name: str  # its column, or "first:second"
    label: str
    clear: bool  # or else it could be chance
    terms: list[str]  # its comparisons whose intervals leave out no effect, the clearest first
    fragile: bool  # a modest shift, for everyone or in one level, would overturn each of those


def findings_of(context: ReportContext) -> list[Finding]:
    """Return a run's findings, the clearest first."""
    comparisons, tests, found = context.comparisons, _tests(context), []
    adjusted = (tests * np.arange(len(tests), 0, -1)).cummax()
    labels = {row.name: row.covariate for row in comparisons.rows}
    apart = [term for term in comparisons.by_evidence if comparisons.table["apart"][term]]
    for name in tests.index:
        terms = [term for term in apart if comparisons.shown[term].name == name]
        if terms or tests[name] < USUAL_ALPHA:
            fragile = bool(terms) and all(_is_fragile(context, term) for term in terms)
            clear = bool(adjusted[name] < USUAL_ALPHA)
            found.append(Finding(name, labels[name], clear, terms, fragile))
    return found


def findings_by_term(context: ReportContext) -> dict[str, Finding]:
    """Return the finding that each comparison shows, for those that show one."""
    return {term: finding for finding in findings_of(context) for term in finding.terms}


def _tests(context: ReportContext) -> pd.Series:
    """Each characteristic's p-value, the smallest first.

    Where no joint test is shown, it is the smallest among its comparisons times their number.
    """
    comparisons = context.comparisons
    names = [row.name for row in comparisons.shown.values()]
    own = comparisons.table["p_value"][list(comparisons.shown)].groupby(np.array(names), sort=False)
    tests = (own.min() * own.count()).clip(upper=1)
    if (effects := context.answer(EFFECTS_RULE)) is not None:
        tests.update(effects.tests.set_index("term")["p_value"].astype(float))
    return tests.dropna().sort_values(kind="stable")


def _is_fragile(context: ReportContext, term: str) -> bool:
    deltas = [context.comparisons.tipping[term]]
    if in_one_level := nearest_in_one_level(context, term):
        deltas.append(in_one_level[1])
    return shows_shifts(context) and any(abs(each) < modest_of(context).size for each in deltas)
