"""Random streams and cross-fitting folds."""

from typing import Literal

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES

_STREAMS = {"folds": 0, "resample": 1, "regressor": 2, "imputation": 3, "chase": 4}


def stream(
    seed: int,
    purpose: Literal["folds", "resample", "regressor", "imputation", "chase"],
    number: int,
    skip: int = 0,
) -> np.random.Generator:
    """Return a generator that depends on nothing but its arguments, `skip` uniform numbers on."""
    bits = np.random.PCG64([_STREAMS[purpose], number, seed])
    bits.advance(skip)
    return np.random.Generator(bits)


def draw_folds(problem: Problem, folds: int, repeats: int, seed: int) -> Ints:
    """Return each patient's fold, with a row for each repeat.

    Whole clusters are dealt out, stratified on response and class.
    """
    sample = problem.sample
    in_classes = FAMILIES[problem.family].counts_patients
    stratum = np.full(sample.size, sample.size)
    stratum[: len(sample.y)] = _classes(sample.y) if in_classes else 0
    unit = np.arange(len(stratum)) if problem.cluster is None else problem.cluster
    unit_stratum = np.full(unit.max() + 1, len(stratum))
    np.minimum.at(unit_stratum, unit, stratum)
    assigned = np.empty((repeats, len(unit_stratum)), np.int64)
    for repeat in range(repeats):
        shuffled = stream(seed, "folds", repeat).permutation(len(unit_stratum))
        dealt = shuffled[np.argsort(unit_stratum[shuffled], kind="stable")]
        assigned[repeat, dealt] = np.arange(len(dealt)) % folds
    return assigned.take(unit, axis=1)


def _classes(y: Floats) -> Ints:
    """Numbered by first appearance, so that the folds ignore the classes' labels."""
    return np.asarray(pd.factorize(y @ np.arange(1.0, y.shape[1] + 1))[0], dtype=np.int64)
