"""An outcome in classes, by baseline-category logits. The reference class has no column."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import public_error
from sdglm._factored import Matrix, weighted_gram
from sdglm._families.family import EDGE, Family, OutcomeColumn
from sdglm._settings import FamilyName

MOST_CLASSES = 20  # with more, the column is likely a measurement


def with_reference_class(shares: Floats) -> Floats:
    """Return a multinomial's shares, with a first column added for the reference class."""
    return np.column_stack([1 - shares.sum(axis=1), shares])


class Multinomial(Family):
    """The family of a categorical outcome: the log odds of each class against the first."""

    name: FamilyName = "multinomial"

    linear = False
    has_classes = True
    binary = False
    counts_patients = True

    model_name = "multinomial logistic"
    outcome_kind = "categorical"
    ratio_name = "odds ratio"
    quantity = "odds"
    mean_label = "Share outside the reference class"

    def meaning(self, outcome: str, coded_as_one: str) -> str:
        return f"Y is the class of {outcome}; each class is compared with the reference."

    def code(self, outcome: OutcomeColumn) -> tuple[Floats, list[str]]:
        codes, classes = outcome.classes()
        if len(classes) > MOST_CLASSES:
            raise public_error(
                f"The outcome {outcome.name!r} has more than {MOST_CLASSES} classes. "
                "Group them, or use the gaussian family."
            )
        return (codes[:, None] == np.arange(1, len(classes))).astype(np.float64), classes

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta - self.cumulant(eta)[:, None])

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean / (1 - mean.sum(axis=1, keepdims=True))))

    def cumulant(self, eta: Floats) -> Floats:
        total: Floats = np.logaddexp.reduce(eta, axis=1, initial=0.0)
        return total

    def information(self, x: Matrix, mean: Floats, counts: Floats) -> Floats:
        classes, same = range(mean.shape[1]), np.eye(mean.shape[1])

        def block(j: int, k: int) -> Floats:
            return weighted_gram(x, counts * mean[:, j] * (same[j, k] - mean[:, k]))

        return np.block([[block(j, k) for k in classes] for j in classes])

    def inside(self, mean: Floats, responders: float) -> Floats:
        every = np.column_stack([mean, 1 - mean.sum(axis=1)]).clip(EDGE / responders)
        inside: Floats = every[:, :-1] / every.sum(axis=1, keepdims=True)
        return inside

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        added = pseudo[:, None]
        guarded: Floats = (target + added / 2) / (1 + added * ((target.shape[1] + 1) / 2))
        return guarded

    def fewest_events(self, y: Floats) -> float:
        events = y.sum(axis=0)
        return float(min(events.min(), len(y) - events.sum()))

    def least_variance(self, y: Floats, residual_variance: Floats) -> Floats:
        """That of a log odds, with half a patient added to each class."""
        events = y.sum(axis=0)
        variance: Floats = 1 / (events + 0.5) + 1 / (len(y) - events.sum() + 0.5)
        return variance

    def sensitivity_unit(self, y: Floats) -> float:
        return 1.0
