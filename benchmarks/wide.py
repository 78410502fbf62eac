"""A covariate with many levels: a point fit and a replicate, against statsmodels."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.measure import alone, fit, patients, row, side_by_side
from sdglm._method.bootstrap import run_replicates

_PATIENTS, _REPLICATES = 20_000, 10


def _with_levels(n: int, levels: int) -> tuple[pd.DataFrame, np.ndarray]:
    data, y = patients(n)
    return data.assign(x_site=np.random.default_rng(1).integers(levels, size=n).astype(str)), y


def _against_glm(levels: int) -> list[float]:
    data, y = _with_levels(_PATIENTS, levels)
    columns = pd.get_dummies(data.filter(like="x"), drop_first=True, dtype=float)
    x = sm.add_constant(columns.to_numpy())
    s = fit(data, bootstrap=0)._stages
    return side_by_side(
        lambda: fit(data, bootstrap=0),
        lambda: run_replicates(
            s.problem, s.surrogate, s.index, s.estimate, s.settings, 0, _REPLICATES
        ),
        lambda: sm.GLM(y, x, family=sm.families.Binomial()).fit(),
        rounds=1,
    )


def main() -> None:
    for levels in (30, 100, 300):
        (point, replicates, glm), _ = alone(_against_glm, levels)
        case = f"a covariate with {levels} levels, n = {_PATIENTS:,}"
        row(f"A point fit, d chosen, {case}", f"{point / glm:.2f} of `GLM` ({point:.2f} s)")
        each = replicates / _REPLICATES
        row(f"One replicate, {case}", f"{each / glm:.2f} of `GLM` ({each * 1000:.3g} ms)")
