"""The estimator against statsmodels, and on two cores against one."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.imputation import mice

from benchmarks.measure import alone, fit, formula, patients, row, side_by_side
from sdglm._method.bootstrap import run_replicates
from sdglm._threads import usable_cores


def _logistic_fits(data: pd.DataFrame, y: np.ndarray) -> list[Callable[[], object]]:
    """statsmodels has two plain logistic fits, and one is faster. Both get ready arrays."""
    x = sm.add_constant(data.filter(like="x").to_numpy())
    return [
        lambda: sm.GLM(y, x, family=sm.families.Binomial()).fit(),
        lambda: sm.Logit(y, x).fit(disp=0),
    ]


def _against_both(seconds: list[float], megabytes: float) -> str:
    own, glm, logit = seconds
    ratios = f"{own / glm:.2f} of `GLM`, {own / logit:.2f} of `Logit`"
    return f"{ratios} ({own * 1000:.3g} ms, {megabytes:.0f} MB)"


def _replicates(n: int, d: int, count: int) -> Callable[[], object]:
    s = fit(patients(n, d=d)[0], dimension=d, bootstrap=0)._stages
    return lambda: run_replicates(s.problem, s.surrogate, s.index, s.estimate, s.settings, 0, count)


def _replicate(n: int, d: int) -> list[float]:
    count = 100 if n < 10_000 else 10
    # Repeated too, since a lone fit would meet cold caches and a run of replicates does not.
    others = [
        lambda each=each: [each() for _ in range(count // 5)]
        for each in _logistic_fits(*patients(n, d=d))
    ]
    own, *rest = side_by_side(_replicates(n, d, count), *others, rounds=9)
    return [own / count, *(each / (count // 5) for each in rest)]


def _whole_fit() -> list[float]:
    data, _ = patients(1000)

    def imputed() -> object:
        binomial = {"family": sm.families.Binomial()}
        return mice.MICE(formula(data), sm.GLM, mice.MICEData(data), init_kwds=binomial).fit(
            n_imputations=20
        )

    return side_by_side(lambda: fit(data, bootstrap=500), imputed, rounds=3)


def _balanced() -> list[float]:
    data, y = patients(50_000)
    return side_by_side(
        lambda: fit(data, method="balanced", bootstrap=0), *_logistic_fits(data, y), rounds=5
    )


def _two_cores(n: int) -> list[float]:
    data, _ = patients(n)
    return side_by_side(lambda: fit(data), lambda: fit(data, n_jobs=2), rounds=2)


def _busy(_: int) -> float:
    return side_by_side(_replicates(50_000, 1, 100), rounds=5)[0]


def _machines_ceiling() -> float:
    """What two processes that share nothing gain. Two virtual cores may be one real core."""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        single = pool.submit(_busy, 0).result()
        return 2 * single / float(np.mean(list(pool.map(_busy, range(2)))))


def main() -> None:
    for d in (1, 2):
        for n in (1000, 50_000):
            row(
                f"One replicate, d = {d}, n = {n:,}",
                _against_both(*alone(_replicate, n, d)),
            )
    (own, imputed), peak = alone(_whole_fit)
    measured = f"{own / imputed:.2f} of MICE ({own:.2f} s, {peak:.0f} MB)"
    row("`fit`, 500 replicates, d chosen, n = 1,000", measured)
    row("`balanced`, analytic, d chosen, n = 50,000", _against_both(*alone(_balanced)))
    if usable_cores() < 2:
        return
    (one, two), peak = alone(_two_cores, 50_000)
    measured = f"{one / two:.2f} times ({two:.2f} s, {peak:.0f} MB)"
    row("`fit` on two cores against one, n = 50,000", measured)
    row("Two separate processes against one", f"{_machines_ceiling():.2f} times")
