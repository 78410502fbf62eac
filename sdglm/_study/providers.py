"""How providers are compared: the `[providers]` table, and the arguments of `Result.providers`."""

from typing import Annotated

from pydantic import Field, field_validator

from sdglm._settings import Positive
from sdglm._study.sources import StudySection

FEWEST_RESPONDERS = 5  # the lowest minimum: fewer say next to nothing of their own spread

Coverage = Annotated[float, Field(ge=0.5, le=0.999999, strict=True)]


class ProviderOptions(StudySection):
    """The `[providers]` table: who is compared, against which limits, and under what names."""

    # NHS England also shows a provider from 30 records.
    min_responders: Annotated[int, Field(ge=FEWEST_RESPONDERS, strict=True)] = 30
    limits: tuple[Coverage, Coverage] = (0.95, 0.998)
    overdispersion: bool = False  # whether the verdict comes from the limits that allow for it
    shift: Positive | None = None  # of the non-responders, on the link scale; None picks one
    coded: bool = False

    @field_validator("limits")
    @classmethod
    def _inner_first(cls, limits: tuple[float, float]) -> tuple[float, float]:
        if limits[0] >= limits[1]:
            raise ValueError("needs the inner limits and then the outer, as in [0.95, 0.998]")
        return limits
