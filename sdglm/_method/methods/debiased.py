"""The paper's method: α = A (1 + (1 − ρ) J₀ / (ρ J₁)), with no model of response."""

from sdglm._method.methods.method import Alpha, Method, WeightInputs, corrected_using
from sdglm._settings import Settings

_TRIMS = {"noise": "where they could not be told from noise", "rate": "at the paper’s rate"}


class Debiased(Method):
    """The method whose weights are trimmed ratios of kernel estimates on the index."""

    name = "debiased"

    needs_index = True
    needs_response_index = False
    analytic_errors = False
    weights_depend_on_folds = True

    trims = True
    negative_weights = True
    survives_wrong_index = False

    label = "Debiased"
    assumption = (
        "Outcomes are missing at random given the covariates and surrogates, "
        "and their mean depends on those only through the index."
    )

    def sentence(self, settings: Settings) -> str:
        trim = _TRIMS[settings.trim] if isinstance(settings.trim, str) else f"at {settings.trim}"
        return corrected_using(
            "the kernel weights of Park, Liang, Zhao and Zhong (arXiv:2210.09362), "
            f"of order {settings.kernel_order} and trimmed {trim}"
        )

    def alpha(self, given: WeightInputs) -> Alpha:
        from sdglm._method.ratio_weights import ratio_weights

        values, trimmed = ratio_weights(
            given.sample, given.fitted_index, given.influence, given.settings, given.repeat
        )
        return Alpha(values, trimmed)
