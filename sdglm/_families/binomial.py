"""An outcome of 0 or 1, with a logit link: two classes, with faster formulas."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import public_error
from sdglm._factored import Matrix, weighted_gram
from sdglm._families.family import EDGE, OutcomeColumn, bounded_exp
from sdglm._families.multinomial import Multinomial


class Binomial(Multinomial):
    """The family of a binary outcome, with the logit link."""

    name = "binomial"

    has_classes = False
    binary = True

    model_name = "logistic"
    outcome_kind = "binary"
    mean_label = "Share with the outcome"

    def meaning(self, outcome: str, coded_as_one: str) -> str:
        return f"Y = 1 means that {outcome} is {coded_as_one}."

    def code(self, outcome: OutcomeColumn) -> tuple[Floats, list[str]]:
        y = outcome.numbers()
        if not np.isin(y, (0, 1)).all():
            raise public_error(
                f"The binomial family needs {outcome.name!r} to be 0, 1 or missing. "
                "Recode it, or choose another family."
            )
        return y[:, None], []

    def mean(self, eta: Floats) -> Floats:
        odds = bounded_exp(eta)
        return np.asarray(odds / (1 + odds))

    def information(self, x: Matrix, mean: Floats, counts: Floats) -> Floats:
        risk = mean[:, 0]
        return weighted_gram(x, counts * risk * (1 - risk))

    def inside(self, mean: Floats, responders: float) -> Floats:
        return np.minimum(np.maximum(mean, EDGE / responders), 1 - EDGE / responders)
