"""The paper's first baseline: α = A / π̂, with π̂ a kernel regression on an index of its own."""

from sdglm._method.methods.method import Alpha, Method, WeightInputs, corrected_using
from sdglm._settings import Settings


class DmlKernel(Method):
    """Double machine learning, with a kernel model of response."""

    name = "dml-kernel"

    needs_index = True
    needs_response_index = True
    analytic_errors = False
    weights_depend_on_folds = True

    trims = False
    negative_weights = False
    survives_wrong_index = False

    label = "DML, kernel"
    assumption = (
        "Outcomes are missing at random given the covariates and surrogates, "
        "and either the index of the outcome or the index of response is right."
    )

    def sentence(self, settings: Settings) -> str:
        return corrected_using("inverse probabilities of response, from kernel regression")

    def alpha(self, given: WeightInputs) -> Alpha:
        from sdglm._method.propensity import cross_fitted_kernel, over_propensity

        propensity = cross_fitted_kernel(given.sample, given.t, given.fitted_index, given.repeat)
        return Alpha(over_propensity(given.influence.matrix(), propensity))
