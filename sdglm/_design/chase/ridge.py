"""How to measure a shift's slopes, so that a ridge ignores units and reference levels."""

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.checked import Design
from sdglm._design.sample import leverage
from sdglm._factored import weighted_gram


def slope_sizes(design: Design, x: Floats) -> tuple[Ints, Floats]:
    """Return each slope's variable, from 0, and the matrix P for which δᵀPδ is the slopes' size.

    The slopes are the terms after the intercept, and P has a block for each variable. It is the
    spread of Xδ over the patients, weighted by their leverage on that variable. That gives each
    level of a factor the same weight, however rare it is, and two levels their squared difference.
    """
    reads = [tuple(sorted(design.encoder.reads[j])) for j in design.kept[1:]]
    variable = pd.factorize(pd.Series(reads, dtype=object))[0].astype(np.int64)
    roughness = np.zeros((len(variable), len(variable)))
    for each in np.unique(variable):
        slopes = np.flatnonzero(variable == each)
        columns = x[:, 1 + slopes]
        weights = leverage(x[:, :1], columns)
        centred = columns - weights @ columns / weights.sum()
        roughness[np.ix_(slopes, slopes)] = 2 * weighted_gram(centred, weights)
    return variable, roughness
