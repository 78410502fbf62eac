"""Read the arguments that need more than the check of their type."""

from typing import Any

import numpy as np

from sdglm._errors import public_error
from sdglm._formula.scored_outcome import DataOptions
from sdglm._settings import FamilyName
from sdglm._threads import usable_cores


def family_or_default(family: FamilyName | None, options: DataOptions) -> FamilyName:
    """Return the family that the caller stated, or else the one that suits the outcome."""
    return options.family if family is None else family


def is_regressor(link: Any) -> bool:
    """Return whether `link` is the caller's own scikit-learn regressor, and not a link's name."""
    return hasattr(link, "fit") and hasattr(link, "predict")


def check_provider(provider: str | None) -> None:
    """Refuse a `provider` that is not the name of one column."""
    if not isinstance(provider, str | None):
        raise public_error("provider must be the name of one column, such as 'hospital'.")


def check_chase(chase: str | None) -> None:
    """Refuse a `chase` that is not the name of one column."""
    if not isinstance(chase, str | None):
        raise public_error("chase must be the name of one column, such as 'drawn'.")


def workers_of(n_jobs: int) -> int:
    """Return the number of workers that `n_jobs` asks for."""
    if not isinstance(n_jobs, int | np.integer) or (n_jobs < 1 and n_jobs != -1):
        raise public_error("n_jobs must be 1 or more, or -1 for every core.")
    return int(n_jobs) if n_jobs > 0 else usable_cores()
