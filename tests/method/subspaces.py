"""How far one subspace is from another."""

import numpy as np


def subspace_error(found, truth):
    first, second = (np.linalg.qr(np.asarray(basis, dtype=float))[0] for basis in (found, truth))
    return np.linalg.norm(first @ first.T - second @ second.T, 2)
