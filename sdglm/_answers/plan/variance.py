"""The parts of the overall mean's variance, and how each changes with patients and calls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdglm._answers.means.groups import Contributions, MeanCorrector
from sdglm._answers.means.intervals import Precision, plain_precision
from sdglm._arrays import TINY, Floats
from sdglm._design.chase.chased import FEWEST_REACHED
from sdglm._families import FAMILIES
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping, grouped_by

# Clusters of this many patients are wards or hospitals, which more patients only make larger.
_LARGE_CLUSTER = 10
_RIDGE_WORTH = 30  # in reached patients: roughly what the ridge on a slope of the shift counts for


class Calls(NamedTuple):
    """A chase's size."""

    drawn: float = 0
    reached: float = 0
    effective: float = 0  # Kish's number of those reached, whose chances may differ

    @property
    def enough(self) -> bool:
        """Whether a fit would use them."""
        return round(self.reached) >= FEWEST_REACHED


@dataclass(frozen=True)
class VarianceParts:
    """Each array has an entry for each class, or one entry."""

    patients: int
    non_responders: int
    terms: int  # of the model, for one outcome column
    made: Calls
    at_random: Floats  # of the mean without a chase, taking patients as independent
    responders: Floats  # Kish's effective number, without a chase
    complete: Floats  # of the mean had everyone answered, taking patients as independent
    residual: Floats  # of one non-responder's outcome about what is expected of them
    moved: Floats  # how far a chase is supposed to move the mean
    between: Floats  # what clusters add to the variance of the mean
    clusters: float  # infinite if there are none
    clusters_grow: bool  # more patients join the same clusters, and make no new ones

    def calls(self, patients: float, further: float, reach: float) -> Calls:
        """The chase so far, kept up at its rate, and as many further calls as can be made."""
        growth = patients / self.patients
        drawn, reached, effective = (growth * each for each in self.made)
        further = min(further, max(growth * self.non_responders - drawn, 0))
        return Calls(drawn + further, reached + reach * further, effective + reach * further)

    def from_chase(self, patients: float, calls: Calls) -> Floats:
        """What it adds to the variance that only some of the non-responders are reached."""
        share = self.non_responders / self.patients
        residual = self.residual * _cost_of_slopes(self.terms, calls.effective)
        return share**2 * residual * (1 / calls.effective - 1 / (share * patients))

    def independent(self, patients: float, calls: Calls) -> Floats:
        """The variance, taking patients as independent."""
        growth = patients / self.patients
        if not calls.enough:
            return self.at_random / growth
        return self.complete / growth + self.from_chase(patients, calls)

    def precision(self, patients: float, calls: Calls) -> Precision:
        """What the interval of the overall mean is made from."""
        growth = patients / self.patients
        more_clusters = 1 if self.clusters_grow else growth
        variance = self.independent(patients, calls) + self.between / more_clusters
        responders = self.responders * growth
        degrees = responders - 1
        if calls.enough:
            absent = growth * self.non_responders
            squared_weights = patients - absent + absent**2 / calls.effective
            responders = np.full(len(variance), patients**2 / squared_weights)
            # Satterthwaite's, since the reached are few and carry most of the variance.
            share = self.from_chase(patients, calls) / (variance + TINY)
            degrees = np.minimum(responders - 1, (calls.effective - 1) / np.maximum(share**2, 1e-9))
        degrees = np.maximum(np.minimum(degrees, self.clusters * more_clusters - 1), 1)
        return Precision(variance[None], responders[None], degrees[None])


def variance_parts(corrector: Corrector, shift: float) -> VarianceParts:
    """Return the parts. `shift` is what a first chase is supposed to find, on the link scale."""
    problem, n, n1 = corrector.problem, corrector.sample.size, len(corrector.sample.y)
    everyone, cluster = Grouping(np.zeros(n, np.int64), 1), problem.cluster
    found = _contributions(corrector)
    alone = [plain_precision(each, everyone, None) for each in found]
    at_random = np.concatenate([each.variance for each in alone])
    clustered = [plain_precision(each, everyone, cluster).variance for each in found]
    absent = _as_measured(corrector) if corrector.chase else _as_supposed(corrector, shift)
    outcomes = problem.every_class(np.vstack([corrector.sample.y, absent.expected]))
    return VarianceParts(
        patients=n,
        non_responders=n - n1,
        terms=len(problem.columns),
        made=_calls_made(corrector),
        at_random=at_random,
        responders=np.concatenate([each.responders for each in alone]),
        complete=(outcomes.var(axis=0) + (1 - n1 / n) * absent.residual) / n,
        residual=absent.residual,
        moved=absent.moved,
        between=np.concatenate(clustered) - at_random,
        clusters=np.inf if cluster is None else len(np.unique(cluster[:n1])),
        clusters_grow=cluster is not None and bool(n / (cluster.max() + 1) >= _LARGE_CLUSTER),
    )


class _NonResponders(NamedTuple):
    expected: Floats  # (non-responder, outcome column)
    residual: Floats  # these two are as in `VarianceParts`
    moved: Floats


def _as_measured(corrector: Corrector) -> _NonResponders:
    chase, problem = corrector.chase, corrector.problem
    assert chase is not None
    outcomes, expected = (problem.every_class(each) for each in (chase.completed, chase.expected))
    residuals = (outcomes - expected)[chase.reached]
    variance = np.average(residuals**2, axis=0, weights=chase.weights)
    variance *= _cost_of_slopes(len(problem.columns), len(chase.reached))
    return _NonResponders(chase.expected[len(corrector.sample.y) :], variance, 0 * variance)


def _as_supposed(corrector: Corrector, shift: float) -> _NonResponders:
    """From the responders, each weighted by how many non-responders they stand for."""
    problem, y, q = corrector.problem, corrector.sample.y, corrector.imputed
    family, n1 = FAMILIES[problem.family], len(y)
    if n1 == len(q):
        return _NonResponders(q[n1:], *np.zeros((2, len(problem.classes) or 1)))
    proxies = corrector.proxies(0)[0]
    residuals = (problem.every_class(y) - problem.every_class(q[:n1]))[proxies.rows]
    variance = np.average(residuals**2, axis=0, weights=np.maximum(proxies.odds, TINY))
    eta = family.link(family.inside(q[n1:], n1))
    expected = family.mean(eta + shift)
    before, after = problem.every_class(family.mean(eta)), problem.every_class(expected)
    if family.counts_patients:
        variance *= (after * (1 - after)).mean(axis=0) / (before * (1 - before)).mean(axis=0)
    elif not family.linear:
        variance *= after.mean() / before.mean()
    return _NonResponders(expected, variance, (after - before).sum(axis=0) / len(q))


def _cost_of_slopes(terms: int, reached: float) -> float:
    """How much fitting the shift shrinks the reached patients' residuals, and swells others'."""
    return 1 + terms / (reached + _RIDGE_WORTH)


def _calls_made(corrector: Corrector) -> Calls:
    chase = corrector.problem.chase
    if chase is None:
        return Calls()
    weights = corrector.chase.weights if corrector.chase else 1 / chase.chance[chase.reached]
    effective = weights.sum() ** 2 / (weights @ weights + TINY)
    return Calls(int((chase.chance > 0).sum()), len(chase.reached), effective)


def _contributions(corrector: Corrector) -> list[Contributions]:
    """Those of the first responders, with any reference class first."""
    problem, providers = corrector.problem, None
    if problem.groups is not None and problem.provider is not None:
        providers = grouped_by(problem.groups[problem.provider])[1]
    columns = range(corrector.sample.y.shape[1])
    found = [MeanCorrector(corrector, k, providers).overall() for k in columns]
    if problem.classes:
        rest = 1 - np.sum([each.values for each in found], axis=0)
        found.insert(0, found[0]._replace(values=rest))
    return found
