"""What a method supplies: its needs, its α and its words."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from sdglm._arrays import Floats
from sdglm._settings import MethodName, Settings

if TYPE_CHECKING:
    from sdglm._design.sample import Sample
    from sdglm._factored import Matrix
    from sdglm._method.balancing import Balance
    from sdglm._method.fitted_index import Index
    from sdglm._method.sandwich import Influence


class WeightInputs(NamedTuple):
    """What α is computed from, in the sample or in a resample."""

    sample: "Sample"
    t: "Matrix"
    fitted_index: "Index"
    influence: "Influence"  # the factors of A
    settings: Settings
    repeat: int  # which split into folds


class Alpha(NamedTuple):
    """A method's α, with what diagnostics and standard errors need of its making."""

    values: Floats  # (responder, outcome column × target), like the responders' rows of A
    trimmed: Floats | None = None  # the trimmed share of each column, if the method trims
    balances: Sequence["Balance"] = ()  # for each outcome column, if its errors are analytic


class Method(ABC):
    """One choice of α. Nothing has a default, so a method states every case."""

    name: MethodName

    needs_index: bool  # without one nothing is imputed, and the fit is an ordinary GLM
    needs_response_index: bool  # a second index, of response on T
    analytic_errors: bool  # valid without a bootstrap; with an index, `alpha` gives its balances
    weights_depend_on_folds: bool  # if not, one α serves every repeat

    trims: bool
    negative_weights: bool  # whether a weight can be below 0
    survives_wrong_index: bool  # with valid errors, given a right model of response

    label: str  # in a table or a legend
    assumption: str  # a sentence: when its estimates are unbiased

    @abstractmethod
    def sentence(self, settings: Settings) -> str:
        """For a report's methods paragraph."""

    @abstractmethod
    def alpha(self, given: WeightInputs) -> Alpha:
        """The weights on the responders' residuals, for each column of A."""


def corrected_using(weights: str) -> str:
    return f"The coefficients were then corrected in one step, using {weights}."
