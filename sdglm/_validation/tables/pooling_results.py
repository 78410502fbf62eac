"""The table that sets pooling beside its rivals, and what it means."""

import pandas as pd

from sdglm._validation.comparators.outcome_methods import PROPOSED
from sdglm._validation.comparators.pooling_methods import SCORE_IMPUTATION, UNPOOLED
from sdglm._validation.tables import summary
from sdglm._validation.tables.columns import (
    COVERAGE,
    LOWEST_COVERAGE,
    methods_table,
    number_column,
)
from sdglm._validation.tables.reading import FEWEST_REPEATS, compared, span

_COLUMNS = (
    number_column("RMSE / unpooled", "rmse_ratio", 2),
    number_column("Width / unpooled", "width_ratio", 2),
    COVERAGE,
    LOWEST_COVERAGE,
)


def pooling_records(records: pd.DataFrame) -> pd.DataFrame:
    """Those of the three rivals, in the scenarios that pool. Empty for a study that does not."""
    scenarios = records.loc[records["method"] == UNPOOLED, "scenario"].unique()
    rivals = records["method"].isin([PROPOSED, UNPOOLED, SCORE_IMPUTATION])
    return records[rivals & records["scenario"].isin(scenarios)]


def pooling_summary(records: pd.DataFrame) -> pd.DataFrame:
    """Return each method's summary of `pooling_records`, with its ratios to the unpooled fit."""
    table = summary.with_lowest_coverage(records)
    table = table.merge(summary.ratios_to(records, UNPOOLED), on=["scenario", "method"], how="left")
    unpooled = table[table["method"] == UNPOOLED].set_index("scenario")["width"]
    widths = table["width"] / table["scenario"].map(unpooled)
    return table.assign(width_ratio=widths.where(table["method"] != UNPOOLED))


def pooling_sections(rows: pd.DataFrame) -> list[str]:
    """From `pooling_summary`."""
    return [
        "### Pooling",
        f"`{PROPOSED}` pools nearby cut-offs, and no other method does. `{SCORE_IMPUTATION}` is "
        "multiple imputation of the later score, followed by the threshold. The lowest coverage is "
        "that of any one coefficient, so chance alone puts it below the mean.",
        methods_table(rows, _COLUMNS),
    ]


def read_pooling(rows: pd.DataFrame) -> list[str]:
    """From `pooling_summary`."""
    if rows["repeats"].min() < FEWEST_REPEATS:
        return []
    pooled, unpooled, imputed = (
        rows[rows["method"] == method] for method in (PROPOSED, UNPOOLED, SCORE_IMPUTATION)
    )
    rival = f"that of `{UNPOOLED}`"
    return [
        f"With pooling, {_covered(pooled)}. Without, {_covered(unpooled)}."
        + compared(pooled, "rmse_ratio", rival, "With pooling the"),
        f"With multiple imputation of the score, {_covered(imputed)}."
        + compared(imputed, "rmse_ratio", rival),
    ]


def _covered(rows: pd.DataFrame) -> str:
    return (
        f"the intervals covered {span(rows['coverage'])}, and the worst coefficient's "
        f"{rows['lowest_coverage'].min():.2f}"
    )
