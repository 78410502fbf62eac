"""The parts of the overall mean's variance, and how each changes with patients and calls."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdglm._answers.means.groups import Contributions, MeanCorrector
from sdglm._answers.means.intervals import Precision, plain_precision
from sdglm._arrays import TINY, Floats
from sdglm._families.multinomial import with_reference_class
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping

FEWEST_REACHED = 20
# Clusters of this many patients are wards or hospitals, which more patients only make larger.
_LARGE_CLUSTER = 10


class Calls(NamedTuple):
    """A chase's size."""

    drawn: float = 0
    reached: float = 0
    effective: float = 0  # Kish's number of those reached, whose chances may differ


@dataclass(frozen=True)
class VarianceParts:
    """Each array has an entry for each class, or one entry."""

    patients: int
    non_responders: int
    made: Calls
    at_random: Floats  # of the mean without a chase, taking patients as independent
    responders: float  # Kish's effective number, without a chase
    complete: Floats  # of the mean had everyone answered, taking patients as independent
    residual: Floats  # of one non-responder's outcome about what is expected of them
    between: Floats  # what clusters add to the variance of the mean
    clusters: float  # infinite if there are none
    clusters_grow: bool  # more patients join the same clusters, and make no new ones

    def calls(self, patients: float, further: float, reach: float) -> Calls:
        """The chase so far, kept up at its rate, and as many further calls as can be made."""
        growth = patients / self.patients
        drawn, reached, effective = (growth * each for each in self.made)
        further = min(further, max(growth * self.non_responders - drawn, 0))
        return Calls(drawn + further, reached + reach * further, effective + reach * further)

    def independent(self, patients: float, calls: Calls) -> tuple[Floats, float]:
        """The variance without clusters, and the effective number of responders."""
        growth = patients / self.patients
        if calls.reached < FEWEST_REACHED:
            return self.at_random / growth, self.responders * growth
        absent = growth * self.non_responders
        added = (absent / patients) ** 2 * self.residual * (1 / calls.effective - 1 / absent)
        squared_weights = patients - absent + absent**2 / calls.effective
        return self.complete / growth + added, patients**2 / squared_weights

    def precision(self, patients: float, calls: Calls) -> Precision:
        variance, responders = self.independent(patients, calls)
        more_clusters = 1 if self.clusters_grow else patients / self.patients
        degrees = max(min(responders, self.clusters * more_clusters) - 1, 1)
        variance = variance + self.between / more_clusters
        return Precision(variance[None], np.array([[responders]]), np.array([[degrees]]))


def variance_parts(corrector: Corrector, providers: Grouping | None) -> VarianceParts:
    problem, n, n1 = corrector.problem, corrector.sample.size, len(corrector.sample.y)
    everyone = Grouping(np.zeros(n, np.int64), 1)
    found = _contributions(corrector, providers)
    alone = [plain_precision(each, everyone, None) for each in found]
    at_random = np.concatenate([each.variance for each in alone])
    clustered = [plain_precision(each, everyone, problem.cluster).variance for each in found]
    clusters = np.inf if problem.cluster is None else len(np.unique(problem.cluster[:n1]))
    filled = corrector.imputed.copy()
    filled[:n1] = corrector.sample.y
    if problem.classes:
        filled = with_reference_class(filled)
    residual = _residual_variance(corrector)
    return VarianceParts(
        patients=n,
        non_responders=n - n1,
        made=Calls(),
        at_random=at_random,
        responders=float(alone[0].responders[0]),
        complete=(filled.var(axis=0) + (1 - n1 / n) * residual) / n,
        residual=residual,
        between=np.concatenate(clustered) - at_random,
        clusters=clusters,
        clusters_grow=problem.cluster is not None
        and n / (problem.cluster.max() + 1) >= _LARGE_CLUSTER,
    )


def _contributions(corrector: Corrector, providers: Grouping | None) -> list[Contributions]:
    columns = range(corrector.sample.y.shape[1])
    found = [MeanCorrector(corrector, k, providers).overall() for k in columns]
    if corrector.problem.classes:
        rest = 1 - np.sum([each.values for each in found], axis=0)
        found.insert(0, found[0]._replace(values=rest))
    return found


def _residual_variance(corrector: Corrector) -> Floats:
    """That of the responders, each weighted by how many non-responders they stand for."""
    y, classes = corrector.sample.y, corrector.problem.classes
    if len(y) == corrector.sample.size:
        return np.zeros(len(classes) or 1)
    proxies = corrector.proxies(0)[0]
    residuals = y[proxies.rows] - corrector.imputed[proxies.rows]
    if classes:
        residuals = np.column_stack([-residuals.sum(axis=1), residuals])
    return np.asarray(np.average(residuals**2, axis=0, weights=np.maximum(proxies.odds, TINY)))
