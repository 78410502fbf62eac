"""The formulas of docs/methods/providers.md, one provider at a time and with a dummy for each."""

import numpy as np
import pandas as pd
from scipy import optimize, stats


def weights(q, w, members, n1):
    """For one provider's responders, from the cohort's weights `w`."""
    responders, silent = members[members < n1], members[members >= n1]
    usual = (len(q) - n1) / n1
    odds = np.clip(w[responders] - 1, 0.05 * usual, 20 * usual)
    s = np.clip((q - q.mean()) / q.std(), -3, 3)
    ridge = 4 * (1 / len(responders) + 1 / len(silent))

    def gap(b):
        tilted = odds * np.exp(b * s[responders])
        return np.average(s[responders], weights=tilted) + ridge * b - s[silent].mean()

    odds = odds * np.exp(optimize.brentq(gap, -3, 3) * s[responders])
    return 1 + odds * len(silent) / odds.sum()


def compare(corrector, provider, binary):
    """Every provider must be large enough and have a non-responder."""
    y, q, e = corrector.sample.y[:, 0], corrector.imputed[:, 0], corrector.fitted[:, 0]
    n, n1, x = len(q), len(y), corrector.sample.x
    slopes = x.shape[1] - 1 + corrector.sample.observed.shape[1]
    groups = {name: np.flatnonzero(provider == name) for name in sorted(set(provider))}

    def v(mean):
        return mean * (1 - mean) if binary else np.ones_like(mean)

    w, residual, a, b = np.zeros((4, n))
    residual[:n1] = y - q[:n1]
    for rows in groups.values():
        w[rows[rows < n1]] = weights(q, corrector.weights[:, 0], rows, n1)
        a[rows] = (q - e)[rows] - (q - e)[rows].mean()
        b[rows] = residual[rows] - np.average(residual[rows], weights=w[rows])
    pseudo = q + w * residual
    explained, unexplained = (a**2).sum() / v(e).sum(), (w * b**2).sum() / (w * v(e)).sum()
    modelled = v(e) * (explained + unexplained * w**2) / (explained + unexplained)

    projection = x @ np.linalg.inv(x.T @ (x * v(e)[:, None])) @ x.T * v(e)
    table = {}
    for name, rows in groups.items():
        own, dummy = w[rows], (provider == name) / len(rows)
        centring = np.eye(len(rows)) - own / own.sum()
        left = ((own[:, None] * centring) ** 2).sum() / (own**2).sum() * (1 - slopes / n1)
        deviation = dummy - projection @ dummy
        table[name] = {
            "unadjusted": pseudo[rows].mean(),
            "expected": e[rows].mean() + pseudo.mean() - e.mean(),
            "degrees": (own**2).sum() ** 2 / (own**4).sum() - 1,
            "ratio": ((a + w * b)[rows] ** 2).sum() / left / modelled[rows].sum(),
            "of_deviation": deviation**2 @ modelled,
            "of_estimate": (deviation + 1 / n) ** 2 @ modelled,
        }
    t = pd.DataFrame(table).T
    factor = t.degrees @ t.ratio / (t.degrees @ (v(t.unadjusted) / v(t.expected)))
    own = (t.degrees * t.ratio + 10 * factor) / (t.degrees + 10)
    if binary:
        events = min(y.sum(), n1 - y.sum())
        own = factor = (events * factor + 10) / (events + 10)
    return t.assign(
        estimate=pseudo.mean() + t.unadjusted - t.expected,
        effective_size=v(pseudo.mean()) / t.of_deviation,
        null_variance=factor * t.of_deviation,
        variance=own * t.of_estimate + e.var() / n,
    )


def mid_p_above(events, size, chance):
    return stats.binom.sf(events, size, chance) + stats.binom.pmf(events, size, chance) / 2
