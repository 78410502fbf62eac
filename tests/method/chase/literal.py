"""The steps of docs/methods/chase.md as they are written, by a general root finder.

It serves a binomial or gaussian outcome, and covariates that have one column each.
"""

import numpy as np
from scipy import optimize, special


def root(equations, size):
    found = optimize.root(equations, np.zeros(size), tol=1e-12)
    assert np.abs(found.fun).max() < 1e-7
    return found.x


def sizes(x):
    """For each slope, what its square is multiplied by in the ridge."""
    found = []
    for column in x.T[1:]:
        z = (column - column.mean()) / column.std()
        leverage = (1 + z**2) / len(z)
        found.append(2 * leverage @ (column - np.average(column, weights=leverage)) ** 2)
    return np.array(found)


def estimate(x, y, q, beta, chance, chased, binary):
    """Return δ, the weights, the completed outcomes and β. `chased` is NaN unless reached."""
    (n, p), n1, size = x.shape, len(y), sizes(x)
    mean, link = (special.expit, special.logit) if binary else (lambda eta: eta,) * 2
    pseudo = np.diag(x @ np.linalg.solve(x.T @ x, x.T)) * n / n1

    def guarded(values):
        return (values + (values + pseudo / 2) / (1 + pseudo)) / 2 if binary else values

    start = np.r_[y, q[n1:].clip(0.1 / n1, 1 - 0.1 / n1) if binary else q[n1:]]
    lacking, x0, q0 = x.T @ (mean(x @ beta) - guarded(start)), x[n1:], start[n1:]
    ridge = np.r_[1, size] * (0.25 if binary else 0)
    tilt = root(lambda g: x0.T @ (mean(link(q0) + x0 @ g) - q0) + ridge * g - lacking, p)
    eta = np.r_[np.zeros(n1), link(q0) + x0 @ tilt]

    drawn, reached = chance > 0, ~np.isnan(chased)
    ridge = np.r_[0, size] / 0.3**2
    c = root(lambda c: x[drawn].T @ (reached - special.expit(x @ c))[drawn] - ridge * c, p)
    weights = 1 / (chance * special.expit(x @ c))[reached]
    others = weights * (n - n1) / weights.sum() - 1
    others *= others.sum() / (others @ others)

    dispersion = 1 if binary else np.mean((y - q[:n1]) ** 2)
    sd, x1 = 1.7 if binary else dispersion**0.5, x[reached]

    def fit_shift(variances):
        ridge = np.r_[0.05 if binary else 0, dispersion * size / variances]

        def equations(delta):
            return x1.T @ (others * (chased - mean(eta + x @ delta))[reached]) - ridge * delta

        return root(equations, p), ridge

    prior = np.full(p - 1, (0.16 * sd) ** 2)
    first, ridge = fit_shift(prior)
    fitted = mean(eta + x @ first)[reached]
    information = (x1.T * others * (fitted * (1 - fitted) if binary else 1)) @ x1
    left = np.diag(np.linalg.inv(information + np.diag(ridge)))[1:] * dispersion * size
    z_squared = first[1:] ** 2 * size / (prior - left)
    added = (prior**2 / (prior - left) * (z_squared / 2.5 - 1)).clip(0, (1.5 * sd) ** 2)
    delta, _ = fit_shift(prior + added)

    completed = np.where(reached, chased, np.r_[y, mean(eta + x @ delta)[n1:]])
    final = root(lambda b: x.T @ (guarded(completed) - mean(x @ b)), p)
    return delta, weights, completed, final
