"""The estimator's settings, shared by `sdglm.fit` and the study file."""

from enum import IntEnum
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, model_validator

# A test holds these three true to the registries, FAMILIES and METHODS.
FamilyName = Literal["gaussian", "binomial", "poisson", "multinomial"]
MethodName = Literal[
    "debiased", "balanced", "doubly-robust", "dml-kernel", "dml-logistic", "complete-case"
]
# For `_design`, which stands below the methods and cannot ask for their `needs_index`.
METHODS_WITHOUT_INDEX: tuple[MethodName, ...] = ("complete-case",)
Reduction = Literal["sliced", "mave", "sir"]
LinkName = Literal["kernel", "random-forest", "gradient-boosting", "nearest-neighbours"]
Trim = Literal["noise", "rate"] | Annotated[float, Field(ge=0, allow_inf_nan=False)]
Interval = Literal["normal", "percentile"]
MissingCovariates = Literal["drop", "indicator", "impute"]
MissingBaseline = Literal["drop", "impute"]
PoolingChoice = Literal["none", "auto"]
Ceiling = Literal["keep", "exclude", "success"]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True)]
Score = Annotated[float, Field(allow_inf_nan=False, strict=True)]


class Arithmetic(IntEnum):
    """The successive versions of the estimator's numbers.

    New fits use the latest. A stored run is reproduced and exported with the one that its manifest
    gives. To change a number that a release gave, add a member, and keep the old way behind
    `if settings.arithmetic < Arithmetic.NEW_MEMBER`. Every stage may read that setting, and the
    code that builds a cohort reads `study.arithmetic`.
    """

    FIRST_RELEASE = 1  # 6469db1
    # 8dbf3c0: a wide design's Γ starts from a few promising directions, and patients who lack a
    # surrogate or a form are imputed by their pattern of gaps.
    SECOND_RELEASE = 2
    # Cross-validated measures allow for each fold's level. A study's `updated` keeps its offset,
    # single-precision scores meet a threshold that they equal, a code such as 5E1 stays text, and
    # a mostly-zero number has a band for zero. Spark's timestamps keep years such as 9999.
    CORRECTED_READING = 3


LATEST_ARITHMETIC = max(Arithmetic)


class OutcomeOptions(BaseModel):
    """The keys that a study's `[outcome]` table shares with `sdglm.fit`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    mcid: Literal["half-sd"] | Positive | None = None
    higher_is_better: bool = True
    range: tuple[Score, Score] | None = None  # `score_range` in `sdglm.fit`
    ceiling: Ceiling = "keep"
    acceptable: Score | None = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.mcid is not None and self.acceptable is not None:
            raise ValueError("needs `mcid` or `acceptable`, not both")
        if self.ceiling != "keep" and self.mcid is None:
            raise ValueError("needs an `mcid` for `ceiling`, which is about who cannot reach it")
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("needs the score's range as its lowest value and then its highest")
        return self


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
    # Newer than the first release: unused, it is not dumped, so stored hashes hold.
    pooling: PoolingChoice = Field(default="none", exclude_if=lambda value: value == "none")


class Settings(ModelOptions):
    """Everything the estimator reads besides the data."""

    family: FamilyName = "gaussian"
    seed: int = Field(default=0, ge=0)
    # The caller's own regressor for the link. Only `sdglm.fit` takes one; it is never stored.
    regressor: Any = Field(default=None, exclude=True)
    # No study file or argument sets it: it is earlier only while a stored run is computed again.
    arithmetic: Arithmetic = Field(
        default=LATEST_ARITHMETIC, exclude_if=lambda value: value == LATEST_ARITHMETIC
    )
