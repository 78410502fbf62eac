"""How a study's covariates enter its model, beyond a plain term for each. All of it is data."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Shapes:
    """Holds how a study's covariates enter the model: splines, interactions, units and levels."""

    # By covariate: a number of terms, or the knots.
    splines: dict[str, int | tuple[float, ...]] = field(default_factory=dict)
    interactions: tuple[tuple[str, str], ...] = ()
    units: dict[str, tuple[float, str]] = field(default_factory=dict)  # such as (10, "years")
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)  # in order
    centres: dict[str, float] = field(default_factory=dict)  # where they are not to be learnt
