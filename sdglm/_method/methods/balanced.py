"""α = (A + Bλ) / ρ, with λ such that the weighted responders match everyone on A × B."""

import numpy as np

from sdglm._method.methods.method import Alpha, Method, WeightInputs, corrected_using
from sdglm._settings import Settings


class Balanced(Method):
    """The method whose weights balance smooth functions of the index."""

    name = "balanced"

    needs_index = True
    needs_response_index = False
    analytic_errors = True
    weights_depend_on_folds = False

    trims = False
    negative_weights = True
    survives_wrong_index = False

    label = "Balanced"
    assumption = (
        "Outcomes are missing at random given the covariates and surrogates, "
        "and their mean depends on those only through the index."
    )

    def sentence(self, settings: Settings) -> str:
        return corrected_using("weights that balance responders and the cohort along the index")

    def alpha(self, given: WeightInputs) -> Alpha:
        from sdglm._method.balancing import balanced_alpha

        sample, n1 = given.sample, len(given.sample.y)
        base = np.full(n1, sample.counts.sum() / sample.counts[:n1].sum())
        a = given.influence.matrix()
        values, balances = balanced_alpha(sample, given.t, given.fitted_index, a, base)
        return Alpha(values, balances=balances)
