"""Records of repeats whose errors are chosen, so that their summary is known."""

import numpy as np
import pandas as pd
from scipy import stats

from sdglm._validation import paper

# Exactly 95% of these lie within ±1.96.
NORMAL = stats.norm.ppf((np.arange(200) + 0.5) / 200)


def records(method, errors, std_error=1.0, scenario="s", terms=paper.TABLE_TERMS):
    """Every coefficient of a repeat has the same error, as if they were perfectly correlated."""
    error = np.repeat(errors, len(terms))
    return pd.DataFrame(
        {
            "scenario": scenario,
            "method": method,
            "repeat": np.repeat(np.arange(len(errors)), len(terms)),
            "term": list(terms) * len(errors),
            "truth": 2.0,
            "estimate": 2 + error,
            "std_error": std_error,
            "conf_low": 2 + error - 1.96 * std_error,
            "conf_high": 2 + error + 1.96 * std_error,
            "deviance": error**2,
            "excess_deviance": error**2,
            "failure": np.where(np.isnan(error), "InputError", ""),
            "draws": 10,
            "failed_draws": 0,
            "dimension": 1,
        }
    )


def joined(*parts):
    return pd.concat(parts, ignore_index=True)
