"""A synthetic knee study with dropouts and deaths."""

from datetime import date

import numpy as np
import pandas as pd

STUDY = """
[table]
path = "table.csv"
date = "operated"
[windows]
post = [300, 425]
[outcome]
pre = "before"
post = "later"
{outcome}
[surrogate]
{surrogate}
[model]
covariates = ["before", "bmi"]
method = "balanced"
bootstrap = 0
dimension = 1
{model}
"""


def knees(n=900):
    """Synthetic scores of 0 to 48. Those who drop out before month 3 never answer again."""
    rng = np.random.default_rng(0)
    before = rng.normal(30, 9, n).round().clip(0, 48)
    later = rng.normal(26 + 0.5 * before, 7).round().clip(0, 48)
    died, stayed = np.arange(n) < 32, rng.random(n) < 0.7
    return pd.DataFrame(
        {
            "operated": date(2022, 1, 10),
            "died": np.where(died, "2022-08-15", ""),
            "before": before,
            "bmi": rng.normal(30, 4, n).round(1),
            "month3": np.where(stayed, rng.normal(later - 4, 5).round().clip(0, 48), np.nan),
            "later": np.where(stayed & ~died & (rng.random(n) < 0.7), later, np.nan),
        }
    )
