"""The paper's second baseline: α = A / π̂, with π̂ a logistic regression on T."""

from sdglm._method.methods.method import Alpha, Method, WeightInputs, corrected_using
from sdglm._settings import Settings


class DmlLogistic(Method):
    """Double machine learning, with a logistic model of response."""

    name = "dml-logistic"

    needs_index = True
    needs_response_index = False
    analytic_errors = False
    weights_depend_on_folds = True

    trims = False
    negative_weights = False
    survives_wrong_index = False

    label = "DML, logistic"
    assumption = (
        "Outcomes are missing at random given the covariates and surrogates, "
        "and either the index model or the logistic model of response is right."
    )

    def sentence(self, settings: Settings) -> str:
        return corrected_using("inverse probabilities of response, from logistic regression")

    def alpha(self, given: WeightInputs) -> Alpha:
        from sdglm._method.propensity import cross_fitted_logistic, over_propensity

        propensity = cross_fitted_logistic(given.sample, given.t, given.fitted_index, given.repeat)
        return Alpha(over_propensity(given.influence.matrix(), propensity))
