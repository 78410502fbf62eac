"""With a threshold, Y = 1 is a poor outcome, and a reader asks how many patients did well."""

from typing import TypeVar

import pandas as pd

Figures = TypeVar("Figures", pd.DataFrame, pd.Series)

# Each share, and the one of which it is the complement. The ends of a range change places.
_COMPLEMENT_OF = {
    "estimate": "estimate",
    "responders_only": "responders_only",
    "conf_low": "conf_high",
    "conf_high": "conf_low",
    "sensitivity_low": "sensitivity_high",
    "sensitivity_high": "sensitivity_low",
}


def as_good_outcome(figures: Figures) -> Figures:
    """Return a table, or a row of one, with its shares of Y = 1 turned into shares of Y = 0."""
    turned = figures.copy()
    for name, other in _COMPLEMENT_OF.items():
        if name in figures:
            turned[name] = 1 - figures[other]
    return turned
