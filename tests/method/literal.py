"""The paper's formulas, slowly: exact kernels, one patient and one coefficient at a time.

It shares no code with the library. The departures that docs/methods/estimator.md lists are marked.
"""

import numpy as np
import statsmodels.api as sm
from scipy.interpolate import BSpline

GLM = {"gaussian": sm.families.Gaussian(), "binomial": sm.families.Binomial()}
GLM["poisson"] = sm.families.Poisson()


def kernel(distances, order=2):
    bell = np.exp(-0.5 * distances**2) / np.sqrt(2 * np.pi)
    return (bell if order == 2 else bell * (3 - distances**2) / 2).prod(axis=1)


def link(u, y, at, bandwidth):
    """Local linear regression at one point."""
    d = u.shape[1]
    weights = kernel((u - at) / bandwidth) * (2 * np.pi) ** (d / 2)
    weights = weights + 0.1 / len(u)  # departure: a faint copy of all the data
    design = np.column_stack([np.ones(len(u)), u - at])
    ridge = np.diag([0] + [0.01] * d)
    return np.linalg.solve(design.T * weights @ design + ridge, design.T * weights @ y)[0]


def inverse_pi(xv, u, r, training, at, h, order, trim):
    d, rho = u.shape[1], r.mean()
    terms = xv * kernel((u - at) / h, order) / h**d
    j1, j0 = terms[training & r].mean(), terms[training & ~r].mean()
    ratio = 1 + j0 * (1 - rho) / (j1 * rho)
    if trim != "noise":
        return ratio if abs(j1) > trim * np.sqrt(np.mean(xv**2)) else 1 / rho
    # Departure: the threshold is J₁'s own standard error, with one typical responder added.
    typical = np.mean(xv[r] ** 2) / (2 * np.pi * h * h) ** d
    error = np.sqrt((terms[training & r] ** 2).sum() + typical) / (training & r).sum()
    trust = np.clip(abs(j1) / error - 2, 0, 1)
    return trust * ratio + (1 - trust) / rho


def estimate(x, y, u, fold, family, link_bandwidth, h, order=2, trim="noise"):
    """β̃, given the index u = Γᵀx̃. y is NaN for non-responders."""
    n, p = x.shape
    r, glm = ~np.isnan(y), GLM[family]
    others = [fold != fold[i] for i in range(n)]
    q = np.array([link(u[others[i] & r], y[others[i] & r], u[i], link_bandwidth) for i in range(n)])

    # Departure: Q stays inside the family's range, and gets Firth's pseudo-observations.
    margin, pseudo = 0.1 / r.sum(), np.diag(x @ np.linalg.pinv(x)) * n / r.sum()
    target = q
    if family == "binomial":
        q = q.clip(margin, 1 - margin)
        target = (q + pseudo / 2) / (1 + pseudo)
    elif family == "poisson":
        q = q.clip(margin)
        target = q + pseudo / 2
    initial = sm.GLM(target, x, family=glm).fit(tol=1e-12)
    first, second = initial.mu, glm.variance(initial.mu)  # b' and b''

    debiased = []
    for j in range(p):
        rest = np.delete(x, j, axis=1)
        w = sm.WLS(x[:, j], rest, weights=second).fit().params
        xv = x[:, j] - rest @ w
        scores = (first - (q + target) / 2) * xv  # departure: half of Firth's term stays
        for i in np.flatnonzero(r):
            weight = inverse_pi(xv, u, r, others[i], u[i], h, order, trim)
            scores[i] += weight * (q[i] - y[i]) * xv[i]
        mean_score = np.mean([scores[fold == k].mean() for k in np.unique(fold)])
        information = np.mean(second * x[:, j] * xv)
        debiased.append(initial.params[j] - mean_score / information)
    return np.array(debiased)


def bumps(u, rows):
    """A constant, u, and cubic B-splines on even knots."""
    knots = int(np.clip(round(rows**0.25) - 1, 1, 6))
    centres = (np.arange(knots) - (knots - 1) / 2) * 3 / knots
    spline = BSpline.basis_element(np.arange(-2, 3), extrapolate=False)
    columns = [6 * np.nan_to_num(spline((u - centre) * knots / 3)) for centre in centres]
    return np.column_stack([np.ones(len(u)), u, *columns])


class Pattern:
    """The patients who lack some surrogates, with their donors. w holds what they all have."""

    def __init__(self, w, y, q, members, donors, family):
        self.r, self.members, self.donors = ~np.isnan(y), members, donors
        self.own, self.involved = members & self.r, members | donors
        self.sources, self.has_level = donors | self.own, self.own.sum() >= 15
        centred = w - w[self.involved].mean(axis=0)
        root = np.linalg.cholesky(np.cov(w[self.involved], rowvar=False, bias=True))
        self.w = sm.add_constant(centred @ np.linalg.inv(root).T)
        self.reach = np.where(donors, self.r[donors].mean(), 1.0)

        if family != "gaussian":  # up to half an event among its responders
            pseudo = 1 / max(self.own.sum(), 15)
            y = (y + pseudo / 2) / (1 + pseudo * (family == "binomial"))
        design = np.column_stack([self.w, members]) if self.has_level else self.w
        target, known = np.where(donors, q, y), self.sources
        model = sm.GLM(target[known], design[known], GLM[family], var_weights=self.reach[known])
        beta = model.fit(tol=1e-12).params
        eta = design @ beta
        if family != "gaussian":
            eta = eta.clip(eta[known].min(), eta[known].max())
        self.q0 = GLM[family].link.inverse(eta)
        self.slope = GLM[family].variance(self.q0)
        self.eta = eta - members * beta[-1] * self.has_level

    def borrowed(self, y):
        """κ, from the test of whether its responders' residuals depend on w."""
        if not self.has_level:
            return np.inf
        root = np.sqrt(self.slope[self.own])
        residuals = (y - self.q0)[self.own] / root
        explained = sm.OLS(residuals, root[:, None] * self.w[self.own]).fit().fittedvalues
        degrees = self.w.shape[1] - 1
        by_chance = degrees + np.sqrt(2 * degrees)
        share = (by_chance * np.mean(residuals**2) / (explained @ explained)) ** 2
        return 1000 if share >= 1 else np.clip(self.own.sum() * share / (1 - share), 2, 1000)

    def weights(self, load, y, leverage, patterns):
        """ω and α: those nearest to base × load, under a penalty on the imbalance left."""
        kappa, inside = self.borrowed(y), self.involved
        smooth = bumps(
            (self.eta - self.eta[inside].mean()) / self.eta[inside].std(), self.sources.sum()
        )
        slope = self.slope / np.sqrt(np.mean(self.slope[inside] ** 2))
        basis = np.column_stack([smooth, slope[:, None] * self.w])
        ridge = [0.5] * basis.shape[1]
        if self.has_level:
            ridge += [0.001] + [kappa] * basis.shape[1]
            basis = np.hstack([basis, self.members[:, None] * np.column_stack([slope, basis])])
        slack = np.diag(ridge) + (basis.T * 0.25 * leverage * inside) @ basis

        patients, responders = self.members.sum(), self.own.sum()
        even = min(patients, responders / self.r[inside].mean())
        carried = even + (patients - even) * responders / (responders + kappa)
        base = np.where(self.own, carried / max(responders, 1), 0)
        base = base + self.donors * (patients - carried) / self.donors.sum()
        imbalance = basis.T @ ((self.members - base) * load)
        seen = basis[self.sources]
        pull = seen @ np.linalg.inv(slack)
        weights = base * load
        leaning = sum(each.members.sum() for each in patterns if each.has_level)
        reach = self.reach * np.where(self.donors, patients / leaning if self.has_level else 1, 1)
        cost = np.diag(1 / reach[self.sources]) + pull @ seen.T
        weights[self.sources] += np.linalg.solve(cost, pull @ imbalance)
        return weights


def estimate_with_dropout(x, waves, y, u, fold, family, link_bandwidth, h):
    """β̃ for `debiased`, where whoever lacks one of the `waves` also lacks the later ones."""
    n, r, glm = len(x), ~np.isnan(y), GLM[family]
    reached = (~np.isnan(waves)).sum(axis=1)
    full = reached == waves.shape[1]
    q, margin = np.zeros(n), 0.1 / (r & full).sum()
    for i in np.flatnonzero(full):
        others = full & r & (fold != fold[i])
        q[i] = link(u[others], y[others], u[i], link_bandwidth)
    q = {"gaussian": q, "binomial": q.clip(margin, 1 - margin), "poisson": q.clip(margin)}[family]
    patterns = []
    for k in reversed(range(waves.shape[1])):
        w = np.nan_to_num(np.column_stack([x[:, 1:], waves[:, :k]]))
        patterns.append(Pattern(w, y, q, reached == k, reached > k, family))
        q = np.where(reached == k, patterns[-1].q0, q)

    leverage = np.diag(x @ np.linalg.pinv(x))
    pseudo = leverage * n / r.sum() * (family != "gaussian")
    target = (q + pseudo / 2) / (1 + pseudo * (family == "binomial"))
    initial = sm.GLM(target, x, family=glm).fit(tol=1e-12)
    influence = x @ np.linalg.inv((x.T * glm.variance(initial.mu)) @ x)
    debiased = initial.params + influence.T @ ((q + target) / 2 - initial.mu)
    for j, load in enumerate(influence.T):
        for pattern in reversed(patterns):
            weights = pattern.weights(load, y, leverage, patterns)
            debiased[j] += weights @ np.where(pattern.own, y - pattern.q0, q - pattern.q0)
            load = load + weights * pattern.donors
        for i in np.flatnonzero(full & r):
            others = (fold != fold[i])[full]
            weight = inverse_pi(load[full], u[full], r[full], others, u[i], h, 2, "noise")
            debiased[j] += weight * load[i] * (y[i] - q[i])
    return debiased


def plain_weights(y, u, fold, link_bandwidth, h):
    """Q for a gaussian Y, and each responder's weight in a plain mean."""
    n, r = len(y), ~np.isnan(y)
    q, weights = np.zeros(n), np.zeros(n)
    for i in range(n):
        others = fold != fold[i]
        q[i] = link(u[others & r], y[others & r], u[i], link_bandwidth)
        if r[i]:
            weights[i] = inverse_pi(np.ones(n), u, r, others, u[i], h, 2, "noise")
    return q, weights


def ridge_fit(columns, residuals, odds, ridge):
    """Everyone's fitted value. The intercept is free, and the odds are scaled to average 1."""
    design, seen = np.column_stack([np.ones(len(columns)), columns]), odds > 0
    weights = odds[seen] / odds[seen].mean()
    gram = design[seen].T * weights @ design[seen] + np.diag([0] + [ridge] * columns.shape[1])
    return design @ np.linalg.solve(gram, design[seen].T * weights @ residuals[seen])


def corrected_means(y, q, weights, t, group):
    """The mean of everyone, then of each group. `t` holds the standardised predictors."""
    r = ~np.isnan(y)
    odds = r * np.maximum(weights - 1, 0.05 * (~r).sum() / r.sum())
    q = q + ridge_fit(t, y - q, odds, 10)
    means = [np.mean(q + weights * np.nan_to_num(y - q))]
    groups = [group == level for level in np.unique(group)]
    squares = sum(odds[g] @ (q[g] - np.average(q[g], weights=odds[g])) ** 2 for g in groups)
    for g in groups:
        line = ridge_fit(q[:, None], y - q, odds * g, 10 * squares / odds.sum())
        means.append(np.where(r, y, q + line)[g].mean())
    return means
