"""The coefficients, under the study's method and under every other."""

from collections import Counter
from functools import partial

from sdglm._disclosure.terms import columns_of_few_reached
from sdglm._format import ENDS, p_value
from sdglm._method.methods import METHODS
from sdglm._report.blocks import CheckSection, Table, both_widths
from sdglm._report.context import ReportContext
from sdglm._report.findings import findings_by_term
from sdglm._report.plots.forest import MOST_COMPARED, WITHHELD, comparison, forest

MOST_LEVELS_DRAWN = 30
ABOUT_P_VALUES = (
    "These p-values are for single coefficients, and the adjusted one allows for their number. "
    "A finding rests on the test of a whole characteristic."
)


def coefficients(context: ReportContext) -> CheckSection:
    """Return the forest plot and the table of coefficients."""
    crowded = not_drawn(context)
    rows = [row for row in context.comparisons.rows if row.covariate not in crowded]
    clear = {term: finding.clear for term, finding in findings_by_term(context).items()}
    table = context.comparisons.table.reset_index()
    draw = partial(forest, rows, table, context.scale, findings=clear)
    has_numbers = any(row.term in context.shown for row in rows)
    return CheckSection(
        [both_widths("Forest plot", draw)] if has_numbers else [], coefficient_table(context)
    )


def not_drawn(context: ReportContext) -> list[str]:
    """Return the covariates whose many levels would bury the others in the forest plot."""
    rows = Counter((row.outcome_class, row.covariate) for row in context.rows)
    return list(dict.fromkeys(name for (_, name), size in rows.items() if size > MOST_LEVELS_DRAWN))


def coefficient_table(context: ReportContext) -> Table:
    """Return the report's table of coefficients and contrasts, with withheld ones masked."""
    scale, table = context.scale, context.result.table().set_index("term")
    comparisons, adjusted = context.comparisons, context.result.adjusted_pvalues
    labelled = {row.term: row.label for row in context.rows if row.term}
    labelled |= {term: term for term in table.index if term not in labelled}
    rows = [
        [label, WITHHELD, "", ""]
        if term in context.naming.withheld
        else [
            label,
            scale.interval(*(table[end][term] for end in ENDS)),
            p_value(table["p_value"][term]),
            p_value(adjusted[term]),
        ]
        for term, label in labelled.items()
    ]
    for term in (term for term in comparisons.averaged if term in comparisons.shown):
        numbers = (
            scale.interval(*comparisons.ends(term)),
            p_value(comparisons.table["p_value"][term]),
        )
        rows.append([f"{comparisons.shown[term].label}, over all patients", *numbers, ""])
    for contrast in context.result.contrasts.to_dict("records"):
        hidden = set(context.study.model.contrasts[contrast["term"]]) & set(context.naming.withheld)
        numbers = scale.interval(*(contrast[end] for end in ENDS)), p_value(contrast["p_value"])
        rows.append([f"Contrast: {contrast['term']}", *((WITHHELD, "") if hidden else numbers), ""])
    estimate = scale.column_heading(with_intervals=context.has_intervals)
    return Table(["Comparison", estimate, "p", "Adjusted p"], rows)


def methods_compared(context: ReportContext) -> CheckSection | None:
    """Return the estimates under each method, or None if there is nothing to compare."""
    hidden = columns_of_few_reached(context.cohort, context.result, context.min_cell)
    shown = {term: row for term, row in context.shown.items() if row.column not in hidden}
    if context.complete or not shown:
        return None
    table, scale = context.extras.comparison, context.scale
    methods = [method for method in METHODS if method in set(table["method"])]
    values = table.set_index(["term", "method"])[ENDS].T
    rows = [
        [row.label, *(scale.interval(*values[term, method]) for method in methods)]
        for term, row in shown.items()
    ]
    drawn = context.comparisons.by_evidence[:MOST_COMPARED]
    chosen = [row for term, row in shown.items() if term in drawn]
    draw = partial(comparison, chosen, table, scale, context.result.method)
    labels = [METHODS[method].label for method in methods]
    if context.chased:
        labels[methods.index(context.result.method)] += " (with the chase)"
    if context.extras.pooling:
        labels[methods.index(context.result.method)] += " (pooled)"
    return CheckSection(
        [both_widths("The estimates under each method", draw)],
        Table([scale.name, *labels], rows),
        len(chosen) < len(shown),
    )
