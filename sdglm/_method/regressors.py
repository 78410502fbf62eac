"""The link by a scikit-learn-style regressor instead of a kernel."""

import random
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from sdglm._arrays import Floats
from sdglm._method.folds import stream
from sdglm._settings import Settings
from sdglm._smoothing.smoother import Points

_TREES = 50  # few, since every replicate grows them again
_NEIGHBOUR_RATE = 0.6  # a prediction averages about n to this power of the n responders


def regress_by_fold(source: Points, y: Floats, at: Points, settings: Settings) -> Floats:
    imputed = np.empty((len(at.u), y.shape[1]))
    for fold in np.unique(at.fold):
        # Repeating rows works for every regressor; sample weights do not.
        training = np.flatnonzero(source.fold != fold)
        training = np.repeat(training, source.counts[training].astype(np.int64))
        held_out = at.fold == fold
        for column in range(y.shape[1]):
            regressor = _fresh_regressor(settings, len(training), int(fold))
            regressor.fit(source.u[training], y[training, column])
            imputed[held_out, column] = np.ravel(regressor.predict(at.u[held_out]))
    if not np.isfinite(imputed).all():
        raise FloatingPointError("the link's regressor predicted a missing or infinite value")
    return imputed


@cache
def _load_scikit_learn() -> None:
    """It imports rich, which draws from the caller's `random` as it loads."""
    state = random.getstate()
    for module in ("sklearn.ensemble", "sklearn.neighbors"):
        import_module(module)
    random.setstate(state)


def _fresh_regressor(settings: Settings, n: int, fold: int) -> Any:
    _load_scikit_learn()
    from sklearn.base import clone

    given = settings.regressor
    regressor = _named_regressor(settings.link, n) if given is None else clone(given, safe=False)
    if hasattr(regressor, "get_params"):
        # Left unset, a random_state would read and advance NumPy's global generator.
        seed = int(stream(settings.seed, "regressor", fold).integers(2**31))
        parameters = regressor.get_params()
        unset = [k for k, v in parameters.items() if k.endswith("random_state") and v is None]
        regressor.set_params(**dict.fromkeys(unset, seed))
    return regressor


def _named_regressor(name: str, n: int) -> Any:
    from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
    from sklearn.neighbors import KNeighborsRegressor

    neighbours = max(1, min(n, round(n**_NEIGHBOUR_RATE)))
    if name == "random-forest":
        return RandomForestRegressor(n_estimators=_TREES, min_samples_leaf=max(1, neighbours // 2))
    if name == "gradient-boosting":
        return GradientBoostingRegressor(
            n_estimators=_TREES, max_depth=2, min_samples_leaf=max(1, neighbours // 2)
        )
    return KNeighborsRegressor(n_neighbors=neighbours)
