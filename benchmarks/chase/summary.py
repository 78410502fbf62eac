"""Summaries over the repeats, by the rules of `sdglm validate`: a failed fit is a miss."""

import numpy as np
import pandas as pd

from benchmarks.chase.repeat import TWO_PHASE
from benchmarks.chase.scenarios import OVERALL
from sdglm._validation.tables import markdown, summary


def padded(records: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that the validation's summaries expect and this benchmark has no use for."""
    unused = dict.fromkeys(("dimension", "deviance", "excess_deviance"), np.nan)
    return records.assign(draws=1, failed_draws=0, **unused)


def term_table(records: pd.DataFrame) -> str:
    """Return a table with a row for each method and term of one scenario."""
    rows = summary.by_term(padded(records))
    rival = rows[rows["method"] == TWO_PHASE].set_index("term")["rmse"]
    rows["ratio"] = rows["rmse"] / rows["term"].map(rival)
    return markdown.table(
        {
            "Method": markdown.once(rows["method"]),
            "Term": rows["term"],
            "Estimated": rows["estimated"].astype(str) + " of " + rows["repeats"].astype(str),
            "Truth": markdown.numbers(rows, "truth"),
            "Bias": markdown.numbers(rows, "bias"),
            "RMSE": markdown.numbers(rows, "rmse"),
            "Over two-phase": markdown.numbers(rows, "ratio", 2),
            "SE over SD": markdown.numbers(rows, "se_ratio", 2),
            "Coverage": markdown.numbers(rows, "coverage", 2),
        }
    )


def slope_ratios(records: pd.DataFrame) -> pd.DataFrame:
    """Return each method's RMSE of the slopes over two-phase weights', on the same samples."""
    slopes = records[~records["term"].isin([OVERALL, "Intercept"])]
    lacking = slopes["estimate"].isna()
    return summary.ratios_to(
        padded(slopes.assign(failure=slopes["failure"].mask(lacking, "no estimate"))), TWO_PHASE
    )
