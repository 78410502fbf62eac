"""The tables of a validation on a study. Only averages over repeats are kept."""

from collections.abc import Sequence

import pandas as pd

from sdglm._validation import paper
from sdglm._validation.comparators.outcome_methods import COMPLETE_CASE, PROPOSED
from sdglm._validation.plans import StudyPlan
from sdglm._validation.scenarios.gap_masking import DESIGNS
from sdglm._validation.scenarios.masking import FEWEST_EXPECTED, NEARLY_COMPLETE, Masking
from sdglm._validation.scenarios.response import RESPONSE_RATE, describe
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
    TableColumn,
    methods_table,
    number_column,
)
from sdglm._validation.tables.gap_results import gap_sections, gap_summary, read_gaps
from sdglm._validation.tables.pooling_results import (
    pooling_records,
    pooling_sections,
    pooling_summary,
    read_pooling,
)
from sdglm._validation.tables.reading import read_estimates, read_splits
from sdglm._validation.tables.results import Results
from sdglm._validation.tables.targets import Target, masking_targets


def _mean_and_sd(mean: float, sd: float) -> str:
    return f"{mean:.3f} ({sd:.3f})"


def _imputed_deviance(rows: pd.DataFrame) -> list[str]:
    return list(map(_mean_and_sd, rows["imputed_deviance"], rows["imputed_deviance_sd"]))


def _published_deviance(rows: pd.DataFrame) -> list[str]:
    published = {name: _mean_and_sd(*figures) for name, figures in paper.DEVIANCE.items()}
    return [published.get(name, markdown.NONE) for name in rows["method"]]


_IMPUTED_COLUMNS = (
    TableColumn("Deviance (SD)", _imputed_deviance),
    number_column("Gap", "imputed_deviance_gap", 4),
    TableColumn("Paper's Table 2", _published_deviance),
    FAILED,
)
_OBSERVED_COLUMNS = (
    number_column("Deviance", "observed_deviance"),
    number_column("Gap", "observed_deviance_gap", 4),
    number_column("Weighted gap", "weighted_deviance_gap", 4),
    number_column("AUC", "auc"),
    number_column("Observed − predicted", "calibration_gap"),
    number_column("Calibration slope", "calibration_slope", 2),
)
_MASKING_COLUMNS = (
    DRAWS,
    BIAS,
    RMSE,
    number_column(f"RMSE / {COMPLETE_CASE}", "rmse_ratio"),
    COVERAGE,
    WIDTH,
    SE_RATIO,
    EXCESS_DEVIANCE,
    FAILED,
)


def study_results(
    scores: Sequence[pd.DataFrame],
    masked: Sequence[pd.DataFrame],
    maskings: Sequence[Masking],
    plan: StudyPlan,
    gappy: Sequence[pd.DataFrame] = (),
) -> Results:
    """Summarise a study's half splits, maskings and gap maskings as tables and their meaning."""
    sections = [f"Seed {plan.seed}. A figure after ± is a Monte Carlo standard error."]
    summaries, details, targets = {}, {}, list[Target]()
    reading = []
    if scores:
        summaries["splits"] = summary.by_split_method(pd.concat(scores), PROPOSED)
        sections += _split_sections(summaries["splits"])
        reading += read_splits(summaries["splits"])
    sections.append("### Mask and recover")
    if masked:
        records = pd.concat(masked, ignore_index=True)
        summaries["masking"] = summary.by_method(records).merge(
            summary.ratios_to(records, COMPLETE_CASE), on=["scenario", "method"], how="left"
        )
        details["masking_terms"] = summary.by_term(records)
        sections += _masking_sections(summaries["masking"], maskings)
        targets = masking_targets(records, maskings)
        reading += read_estimates(records)
        if len(rivals := pooling_records(records)):
            summaries["pooling"] = pooling_summary(rivals)
            sections += pooling_sections(summaries["pooling"])
            reading += read_pooling(summaries["pooling"])
        reading.append(
            "The outcomes were hidden by what is known before surgery. This does not show what "
            "happens if the outcome itself decides who answers."
        )
    elif not gappy:
        reading.append("No outcomes were hidden and recovered, so the intervals were not tested.")
        sections.append(
            "None of its scenarios was chosen."
            if plan.patterns
            else f"Not run: it needs the outcome of at least {NEARLY_COMPLETE:.0%} of the patients."
        )
    if gappy:
        records = pd.concat(gappy, ignore_index=True)
        summaries["gaps"], details["gaps_terms"] = gap_summary(records), summary.by_term(records)
        sections += [_gap_designs(summaries["gaps"]), *gap_sections(summaries["gaps"])]
        reading += read_gaps(summaries["gaps"])
    return Results(sections, reading, summaries, details, targets, plan.full)


def _gap_designs(rows: pd.DataFrame) -> str:
    run = [name for name in DESIGNS if rows["scenario"].str.contains(f"-{name}-").any()]
    return markdown.table({"Gaps": run, "What is hidden": [DESIGNS[name] for name in run]})


def _split_sections(rows: pd.DataFrame) -> list[str]:
    return [
        "### Half splits, scored against imputed outcomes",
        f"A gap is a method's deviance less that of `{PROPOSED}` on the same split, so a negative "
        "gap is better. The paper's figures are from its own patients: compare only the order.",
        methods_table(rows, _IMPUTED_COLUMNS),
        "### Half splits, scored against observed outcomes",
        "These are the test half's responders. The weighted gap weights them by the inverse of "
        "their chance of responding.",
        methods_table(rows, _OBSERVED_COLUMNS),
    ]


def _masking_sections(rows: pd.DataFrame, maskings: Sequence[Masking]) -> list[str]:
    models = {each.model: describe(each.multipliers) for each in maskings}
    return [
        f"In each response model, a is set so that {RESPONSE_RATE:.0%} respond.",
        markdown.table({"Response": list(models), "Logit of responding": list(models.values())}),
        "Averaged over the intercept and each term whose rarer side expects at least "
        f"{FEWEST_EXPECTED} responders. Bias is the mean absolute bias. A method without draws "
        "has analytic errors or none.",
        methods_table(rows, _MASKING_COLUMNS),
        markdown.failures(rows),
    ]
