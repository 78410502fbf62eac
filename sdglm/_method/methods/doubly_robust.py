"""α = (A + Bλ) / π̂: balancing on top of a logistic model of response on T and the items."""

from sdglm._method.methods.method import Alpha, Method, WeightInputs, corrected_using
from sdglm._settings import Settings


class DoublyRobust(Method):
    """The method whose balanced weights start from a logistic model of response."""

    name = "doubly-robust"

    needs_index = True
    needs_response_index = False
    analytic_errors = True
    weights_depend_on_folds = False

    trims = False
    negative_weights = True
    survives_wrong_index = True

    label = "Doubly robust"
    assumption = (
        "Outcomes are missing at random given the covariates and surrogates, "
        "and either the index model or the logistic model of response is right."
    )

    def sentence(self, settings: Settings) -> str:
        return corrected_using(
            "balancing weights built on a logistic model of response (doubly robust)"
        )

    def alpha(self, given: WeightInputs) -> Alpha:
        from sdglm._factored import side_by_side
        from sdglm._method.balancing import balanced_alpha
        from sdglm._method.propensity import logistic_propensity

        sample = given.sample
        known = side_by_side([given.t, sample.item_matrix])
        base = 1 / logistic_propensity(sample, known, sample.counts)
        a = given.influence.matrix()
        values, balances = balanced_alpha(sample, given.t, given.fitted_index, a, base)
        return Alpha(values, balances=balances)
