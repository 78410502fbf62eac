"""The table that sets pooling beside its rivals, and what it means."""

from collections.abc import Mapping, Sequence

import pandas as pd

from sdglm._validation.comparators.methods import PROPOSED
from sdglm._validation.comparators.pooling_methods import SCORE_IMPUTATION, UNPOOLED
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.reading import FEWEST_REPEATS, compared, span


def pooling_records(records: pd.DataFrame) -> pd.DataFrame:
    """Those of the three rivals, in the scenarios that pool. Empty for a study that does not."""
    scenarios = records.loc[records["method"] == UNPOOLED, "scenario"].unique()
    rivals = records["method"].isin([PROPOSED, UNPOOLED, SCORE_IMPUTATION])
    return records[rivals & records["scenario"].isin(scenarios)]


def pooling_summary(records: pd.DataFrame) -> pd.DataFrame:
    """From `pooling_records`: each method's summary, and its ratios to the unpooled method's."""
    table = summary.with_lowest_coverage(records)
    table = table.merge(summary.ratios_to(records, UNPOOLED), on=["scenario", "method"], how="left")
    unpooled = table[table["method"] == UNPOOLED].set_index("scenario")["width"]
    widths = table["width"] / table["scenario"].map(unpooled)
    return table.assign(width_ratio=widths.where(table["method"] != UNPOOLED))


def pooling_sections(rows: pd.DataFrame) -> list[str]:
    """From `pooling_summary`."""
    columns: Mapping[str, Sequence[object] | pd.Series] = {
        "Scenario": markdown.once(rows["scenario"]),
        "Method": rows["method"],
        "RMSE / unpooled": markdown.numbers(rows, "rmse_ratio", 2),
        "Width / unpooled": markdown.numbers(rows, "width_ratio", 2),
        "Coverage": markdown.numbers(rows, "coverage"),
        "Lowest coverage": markdown.numbers(rows, "lowest_coverage", 2),
    }
    return [
        "### Pooling",
        f"`{PROPOSED}` pools nearby cut-offs, and no other method does. `{SCORE_IMPUTATION}` is "
        "multiple imputation of the later score, followed by the threshold. The lowest coverage is "
        "that of any one coefficient, so chance alone puts it below the mean.",
        markdown.table(columns),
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
