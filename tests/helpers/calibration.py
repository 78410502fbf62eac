"""Judge 95% intervals from repeated samples by how far they lie from a known truth.

A count of the intervals that cover needs hundreds of samples to tell right from wrong. Their
distances from the truth need a few dozen.
"""

import numpy as np
from scipy import stats

FALSE_ALARM = 0.0005  # the chance that right intervals fail one check


def interval_faults(low, high, truth):
    """What is wrong with one quantity's intervals. Each argument has a value for each sample.

    Thirty samples allow a bias of 0.64 standard errors, and a spread of 0.58 to 1.47 of them.
    """
    low, high, truth = map(np.asarray, (low, high, truth))
    z = ((low + high) / 2 - truth) / ((high - low) / 2 / stats.norm.ppf(0.975))
    least, most = stats.chi2.interval(1 - FALSE_ALARM, len(z))
    checks = {
        "missing": not np.isfinite(z).all(),
        "biased": abs(z.mean()) * np.sqrt(len(z)) > stats.norm.isf(FALSE_ALARM / 2),
        "too narrow": (z**2).sum() > most,
        "too wide": (z**2).sum() < least,
    }
    return [fault for fault, found in checks.items() if found]


def faults_by(records, keys):
    """The faults of each group that has any, from `conf_low`, `conf_high` and `truth`."""
    faults = {
        key: interval_faults(rows["conf_low"], rows["conf_high"], rows["truth"])
        for key, rows in records.groupby(keys)
    }
    return {key: found for key, found in faults.items() if found}
