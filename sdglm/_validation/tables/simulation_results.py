"""The tables and the figure of a simulation."""

import pandas as pd

from sdglm._validation import paper
from sdglm._validation.comparators.outcome_methods import PROPOSED
from sdglm._validation.plans import SimulationPlan
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.columns import (
    BIAS,
    COVERAGE,
    DRAWS,
    EXCESS_DEVIANCE,
    FAILED,
    RMSE,
    SE_RATIO,
    WIDTH,
    methods_table,
)
from sdglm._validation.tables.figure import deviance_figure
from sdglm._validation.tables.gap_results import (
    gap_sections,
    gap_summary,
    read_gaps,
    split_off_gaps,
)
from sdglm._validation.tables.reading import read_estimates
from sdglm._validation.tables.results import Results
from sdglm._validation.tables.targets import simulation_targets

_COLUMNS = (DRAWS, BIAS, RMSE, COVERAGE, WIDTH, SE_RATIO, EXCESS_DEVIANCE, FAILED)


def simulation_results(records: pd.DataFrame, plan: SimulationPlan) -> Results:
    """Summarise a simulation's records as tables, a figure and their meaning."""
    plain, gappy = split_off_gaps(records)
    shift = f"; the shifted component has weight {plan.shifted_weight:g}" if len(plain) else ""
    sections = [f"Seed {plan.seed}{shift}. A figure after ± is a Monte Carlo standard error."]
    summaries, reading = {"methods": summary.by_method(records)}, []
    if len(plain):
        sections += _outcome_only_sections(plain)
        reading += read_estimates(plain)
    if any(scenario.design == "broken" for scenario in plan.scenarios):
        reading.append("The broken scenarios violate the index model on purpose, to show its cost.")
    if len(gappy):
        summaries["gaps"] = gap_summary(gappy)
        sections += ["### Gaps in more than the outcome", *gap_sections(summaries["gaps"])]
        reading += read_gaps(summaries["gaps"])
    pairs = summary.against(records, PROPOSED)
    details = {"terms": summary.by_term(records), "pairs": pairs, "repeats": records}
    figures = {"deviance": deviance_figure(summary.by_fit(records))}
    targets = simulation_targets(records)
    return Results(sections, reading, summaries, details, targets, plan.full, figures)


def _outcome_only_sections(records: pd.DataFrame) -> list[str]:
    methods, terms = summary.by_method(records), summary.by_term(records)
    return [
        *_coverage_table(terms, methods),
        "### Every method",
        "Averaged over the intercept and the 8 slopes. Bias is the mean absolute bias. "
        "A method without draws has analytic errors.",
        methods_table(methods, _COLUMNS),
        markdown.failures(methods),
    ]


def _coverage_table(terms: pd.DataFrame, methods: pd.DataFrame) -> list[str]:
    """The paper's Table 1, with its figures beside ours."""
    keys = ["scenario", "method"]
    theirs = pd.DataFrame(
        [
            (scenario, method, *coverage)
            for scenario in methods["scenario"].unique()
            if scenario in paper.COVERAGE
            for method, coverage in zip(paper.TABLE_METHODS, paper.COVERAGE[scenario], strict=True)
        ],
        columns=[*keys, *paper.TABLE_TERMS],
    )
    if theirs.empty:
        return []
    cells = {
        term: theirs.merge(terms[terms["term"] == term], on=keys) for term in paper.TABLE_TERMS
    }
    columns = {
        f"β{term[1:]}": [
            f"{ours:.3f} ({published:.3f})"
            for ours, published in zip(rows["coverage"], rows[term], strict=True)
        ]
        for term, rows in cells.items()
    }
    errors = pd.concat([rows["coverage_mcse"] for rows in cells.values()], axis=1).max(axis=1)
    table = markdown.table(
        {
            "Scenario": markdown.once(theirs["scenario"]),
            "Method": theirs["method"],
            "Draws": theirs.merge(methods, on=keys)["draws"],
            **columns,
            "Largest ±": errors.map("{:.3f}".format),
        }
    )
    return [
        "### Coverage of 95% intervals (the paper's Table 1)",
        "The paper's figure is in brackets. Its Baseline 1 is `dml-kernel` and its Baseline 2 is "
        "`dml-logistic`. Here they get fewer draws, and a t quantile that allows for it.",
        table,
    ]
