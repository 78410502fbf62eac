"""The cluster column, and whether there are enough clusters."""

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._design.terms.dtypes import require_columns
from sdglm._errors import Concern, Note, public_error

FEW_CLUSTERS = Concern("few-clusters", "The intervals are approximate")

_ENOUGH_CLUSTERS = 30  # the usual rule for a cluster bootstrap or sandwich
_FEWEST_CLUSTERS = 3  # a t distribution with one degree of freedom has no mean


def cluster_codes(table: pd.DataFrame, name: str) -> Ints:
    # Not through floats, which would merge long ids.
    require_columns(table, [name])
    codes: Ints = pd.factorize(table[name])[0]
    if (codes < 0).any():
        raise public_error(f"The cluster column {name!r} has missing values. Fill them in.")
    return codes


def cluster_notes(responders: Ints, name: str, folds: int) -> list[Note]:
    """Warn if few clusters have responders, and refuse if they are too few for the folds."""
    clusters = len(np.unique(responders))
    needed = max(folds, _FEWEST_CLUSTERS)
    if clusters < needed:
        raise public_error(
            f"Cross-fitting in {folds} folds needs responders in at least {needed} "
            f"clusters of {name!r}. Use fewer folds, or make it a covariate instead."
        )
    message = (
        f"Fewer than {_ENOUGH_CLUSTERS} clusters of {name!r} have responders, "
        "so the intervals are only approximate."
    )
    return [FEW_CLUSTERS.plain(message)] if clusters < _ENOUGH_CLUSTERS else []
