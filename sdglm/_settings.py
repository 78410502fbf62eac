"""The estimator's settings, shared by `sdglm.fit` and the study file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat

# A test holds these two equal to their registries, FAMILIES and METHODS.
FamilyName = Literal["gaussian", "binomial", "poisson", "multinomial"]
MethodName = Literal[
    "debiased", "balanced", "doubly-robust", "dml-kernel", "dml-logistic", "complete-case"
]
Reduction = Literal["sliced", "mave", "sir"]
LinkName = Literal["kernel", "random-forest", "gradient-boosting", "nearest-neighbours"]
Trim = Literal["noise", "rate"] | Annotated[float, Field(ge=0, allow_inf_nan=False)]
Interval = Literal["normal", "percentile"]
MissingCovariates = Literal["drop", "indicator"]


class ModelOptions(BaseModel):
    """The keys that a study's `[model]` table shares with `sdglm.fit`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: MethodName = "debiased"
    dimension: Literal["auto"] | Annotated[int, Field(ge=1, strict=True)] = "auto"
    reduction: Reduction = "sliced"
    link: LinkName = "kernel"
    kernel_order: Literal[2, 4] = 2
    trim: Trim = "noise"
    folds: int = Field(default=5, ge=2, le=50)
    repeats: int = Field(default=1, ge=1, le=100)
    bootstrap: int = Field(default=500, ge=0, le=1_000_000)
    interval: Interval = "normal"
    # name -> {term: multiplier}
    contrasts: dict[str, dict[str, FiniteFloat]] = Field(default_factory=dict)
    # Shifts of the non-responders' outcome on the link scale; None picks a grid.
    sensitivity: tuple[FiniteFloat, ...] | None = None
    rank_surrogates: bool = False


class Settings(ModelOptions):
    """Everything the estimator reads besides the data."""

    family: FamilyName = "gaussian"
    seed: int = Field(default=0, ge=0)
    # The caller's own regressor for the link. Only `sdglm.fit` takes one; it is never stored.
    regressor: Any = Field(default=None, exclude=True)
