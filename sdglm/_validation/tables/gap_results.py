"""The table of the scenarios in which more than the outcome has gaps, and what it means."""

import pandas as pd

from sdglm._validation.comparators.gap_methods import GROUP, JUDGED, WITHOUT
from sdglm._validation.comparators.outcome_methods import IMPUTATION
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.columns import (
    BIAS,
    COVERAGE,
    DRAWS,
    FAILED,
    LOWEST_COVERAGE,
    RMSE,
    SE_RATIO,
    methods_table,
    number_column,
)
from sdglm._validation.tables.reading import FEWEST_REPEATS, compared, span

_COLUMNS = (
    DRAWS,
    BIAS,
    RMSE,
    number_column("RMSE / imputation", "to_imputation", 2),
    number_column("RMSE / without", "to_without", 2),
    COVERAGE,
    LOWEST_COVERAGE,
    SE_RATIO,
    FAILED,
)


def split_off_gaps(records: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records in which only the outcome was missing, and the rest."""
    gappy = records["scenario"].str.startswith(f"{GROUP}-")
    return records[~gappy], records[gappy]


def gap_summary(records: pd.DataFrame) -> pd.DataFrame:
    """Each method's summary, its worst coefficient's coverage, and its RMSE beside its rivals'."""
    keys = ["scenario", "method"]
    table = summary.with_lowest_coverage(records)
    pairs = pd.concat([summary.against(records, each).assign(method=each) for each in JUDGED])
    rivals = {"to_imputation": IMPUTATION, "to_without": pairs["method"] + WITHOUT}
    for name, rival in rivals.items():
        ratios = pairs.loc[pairs["rival"] == rival, [*keys, "rmse_ratio", "rmse_ratio_mcse"]]
        ratios.columns = pd.Index([*keys, name, f"{name}_mcse"])
        table = table.merge(ratios, on=keys, how="left")
    return table


def gap_sections(rows: pd.DataFrame) -> list[str]:
    """From `gap_summary`."""
    shown = rows[~rows["method"].str.endswith(WITHOUT)]
    return [
        "Averaged over the coefficients, but for the lowest coverage of any one. Bias is the mean "
        "absolute bias. A method without draws has analytic errors. “Without” is the same method "
        "without the surrogates or items that have gaps, or without the patients who lack a "
        "covariate or the baseline.",
        methods_table(shown, _COLUMNS),
        markdown.failures(rows),
    ]


def read_gaps(rows: pd.DataFrame) -> list[str]:
    """From `gap_summary`: a point for each method."""
    if rows["repeats"].min() < FEWEST_REPEATS:
        return [f"With fewer than {FEWEST_REPEATS} repeats, the scenarios with gaps show nothing."]
    points = []
    for method in JUDGED:
        own = rows[rows["method"] == method]
        points.append(
            f"With gaps, the intervals of `{method}` covered {span(own['coverage'])}, and its "
            f"worst coefficient's {own['lowest_coverage'].min():.2f}."
            + compared(own, "to_imputation", "multiple imputation's")
            + compared(own, "to_without", "its own without what had gaps")
        )
    return points
