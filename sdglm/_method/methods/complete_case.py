"""The ordinary GLM on the responders."""

from sdglm._method.methods.method import Alpha, Method, WeightInputs
from sdglm._settings import Settings


class CompleteCase(Method):
    """The method that fits an ordinary GLM to the responders alone."""

    name = "complete-case"

    needs_index = False
    needs_response_index = False
    analytic_errors = True
    weights_depend_on_folds = False

    trims = False
    negative_weights = False
    survives_wrong_index = False

    label = "Responders only"
    assumption = (
        "Response says nothing about the outcome beyond the covariates, "
        "and either the GLM is right or the responders are typical of the cohort."
    )

    def sentence(self, settings: Settings) -> str:
        return "It was fitted to the responders alone (a complete-case analysis)."

    def alpha(self, given: WeightInputs) -> Alpha:
        raise TypeError("a complete-case fit imputes nothing, so it has no residuals to weight")
