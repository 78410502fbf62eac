"""The coefficients, under the study's method and under every other."""

from collections import Counter
from functools import partial

from sdglm._format import ENDS, p_value
from sdglm._method.methods import METHODS
from sdglm._report.blocks import Section, Table, both_widths
from sdglm._report.context import Subject
from sdglm._report.plots.forest import MOST_COMPARED, WITHHELD, comparison, forest

MOST_LEVELS_DRAWN = 30


def coefficients(subject: Subject) -> Section:
    crowded = not_drawn(subject)
    rows = [row for row in subject.rows if row.covariate not in crowded]
    draw = partial(forest, rows, subject.result.table(), subject.scale)
    has_numbers = any(row.term in subject.shown for row in rows)
    return Section(
        [both_widths("Forest plot", draw)] if has_numbers else [], coefficient_table(subject)
    )


def not_drawn(subject: Subject) -> list[str]:
    """The covariates whose many levels would bury the others in the forest plot."""
    rows = Counter((row.outcome_class, row.covariate) for row in subject.rows)
    return list(dict.fromkeys(name for (_, name), size in rows.items() if size > MOST_LEVELS_DRAWN))


def coefficient_table(subject: Subject) -> Table:
    scale, table = subject.scale, subject.coefficients
    labelled = {row.term: row.label for row in subject.rows if row.term}
    labelled |= {term: term for term in table.index if term not in labelled}
    rows = [
        [label, WITHHELD, "", ""]
        if term in subject.naming.withheld
        else [
            label,
            scale.interval(*subject.ends(term)),
            p_value(table["p_value"][term]),
            p_value(table["adjusted"][term]),
        ]
        for term, label in labelled.items()
    ]
    for contrast in subject.result.contrasts.to_dict("records"):
        hidden = set(subject.study.model.contrasts[contrast["term"]]) & set(subject.naming.withheld)
        numbers = scale.interval(*(contrast[end] for end in ENDS)), p_value(contrast["p_value"])
        rows.append([f"Contrast: {contrast['term']}", *((WITHHELD, "") if hidden else numbers), ""])
    estimate = scale.column_heading(with_intervals=subject.has_intervals)
    return Table(["Comparison", estimate, "p", "Adjusted p"], rows)


def methods_compared(subject: Subject) -> Section | None:
    if subject.complete or not subject.shown:
        return None
    table, scale = subject.extras.comparison, subject.scale
    methods = [method for method in METHODS if method in set(table["method"])]
    values = table.set_index(["term", "method"])[ENDS].T
    rows = [
        [row.label, *(scale.interval(*values[term, method]) for method in methods)]
        for term, row in subject.shown.items()
    ]
    drawn = subject.by_evidence[:MOST_COMPARED]
    chosen = [row for term, row in subject.shown.items() if term in drawn]
    draw = partial(comparison, chosen, table, scale, subject.result.method)
    labels = [METHODS[method].label for method in methods]
    if subject.extras.pooling:
        labels[methods.index(subject.result.method)] += " (pooled)"
    return Section(
        [both_widths("The estimates under each method", draw)],
        Table([scale.name, *labels], rows),
        len(chosen) < len(subject.shown),
    )
