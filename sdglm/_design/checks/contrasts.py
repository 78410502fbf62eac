"""Contrasts uᵀβ, and the combinations of standardised coefficients that are debiased."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._errors import public_error
from sdglm._settings import Settings


def contrast_vector(given: Mapping[str, float] | Sequence[float], terms: tuple[str, ...]) -> Floats:
    """Return a contrast as one weight for each term, from a list or from weights by name."""
    if isinstance(given, Mapping | pd.Series):
        by_term = dict(given)
        for term in by_term:
            if term not in terms:
                near = get_close_matches(str(term), terms, n=1, cutoff=0)[0]
                raise public_error(f"A contrast uses {term!r}, which is not a term. Try {near!r}.")
        given = [by_term.get(term, 0.0) for term in terms]
    vector = np.asarray(given, dtype=np.float64)
    if vector.shape != (len(terms),) or not np.isfinite(vector).all():
        raise public_error(f"A contrast needs {len(terms)} finite multipliers, one for each term.")
    if not vector.any():
        raise public_error("A contrast needs at least one multiplier other than 0.")
    return vector


def debiasing_targets(
    scaling: Floats, terms: tuple[str, ...], settings: Settings
) -> tuple[Floats, Floats]:
    """Return the `targets` and `unscale` of a `Problem`: the coefficients, then the contrasts."""
    contrasts = [contrast_vector(each, terms) @ scaling for each in settings.contrasts.values()]
    targets = np.vstack([np.eye(len(terms)), *contrasts])
    lengths = np.linalg.norm(targets, axis=1)
    unscale = np.diag(lengths)
    unscale[: len(terms), : len(terms)] = scaling
    return targets / lengths[:, None], unscale
