"""Chances of responding that differ by provider, under which a known outcome is hidden."""

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Floats

# The SD of providers' log odds of responding. Around 40%, nine in ten then get 20% to 64%.
PROVIDER_SPREAD = 0.6


def chance_by_provider(
    chance: Floats, provider: pd.Series, rng: np.random.Generator, spread: float = PROVIDER_SPREAD
) -> Floats:
    """Each provider multiplies its patients' odds of responding by a random factor of its own."""
    number, names = pd.factorize(provider, sort=True, use_na_sentinel=False)
    moved = rng.normal(0, spread, len(names))
    return np.asarray(special.expit(special.logit(chance) + moved[number]))
