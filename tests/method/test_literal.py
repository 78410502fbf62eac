"""The fast path against the literal formulas, given the same Γ, folds and bandwidths."""

import numpy as np
import pytest

from sdglm._method.ratio_weights import rate_threshold, weight_smoother
from sdglm._smoothing.smoother import Points, Smoother
from tests.helpers.synthetic import fit, patients
from tests.method import literal


@pytest.mark.parametrize(
    ("family", "n", "d", "order", "trim"),
    [
        ("gaussian", 600, 1, 2, "noise"),
        ("binomial", 600, 1, 2, "noise"),
        ("poisson", 600, 1, 2, "noise"),
        ("gaussian", 600, 1, 4, "noise"),
        ("binomial", 600, 1, 2, "rate"),
        ("gaussian", 600, 1, 2, 0.1),
        ("binomial", 600, 2, 2, "noise"),
        ("gaussian", 2000, 2, 2, "noise"),
        ("gaussian", 600, 2, 4, "noise"),
        ("binomial", 3000, 3, 2, "noise"),
        ("gaussian", 600, 4, 2, "noise"),
    ],
)
def test_agrees_to_two_percent_of_a_standard_error(family, n, d, order, trim):
    options = {"family": family, "dimension": d, "kernel_order": order, "trim": trim}
    result = fit(patients(n, family), **options)
    stages = result._stages
    sample, index = stages.problem.sample, stages.index
    smoother = weight_smoother(index, order)
    y = np.append(sample.y[:, 0], np.full(n - len(sample.y), np.nan))
    threshold = rate_threshold(smoother, len(sample.y), d) if trim == "rate" else trim
    bandwidths = index.projection.smoother.bandwidth, smoother.bandwidth
    slow = literal.estimate(
        sample.x, y, index.u, index.fold[0], family, *bandwidths, order, threshold
    )
    errors = result.compare().query("method == 'balanced'")["std_error"].to_numpy()
    gaps = np.abs(stages.problem.unscale @ slow - result.params.to_numpy()) / errors
    assert gaps.max() < 0.02


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(("d", "n"), [(1, 2000), (2, 2000), (3, 6000), (5, 300)])
def test_kernel_sums_leave_out_the_own_fold(d, n, order):
    rng = np.random.default_rng(d)
    u, values = rng.normal(size=(n, d)).clip(-3, 3), rng.uniform(1, 2, size=(n, 1))
    points = Points(u, rng.integers(1, 4, n).astype(float), np.arange(n) % 3, 3)
    fast = Smoother(3.0, 0.7, order).sums(points, values, points)[:40, 0]
    slow = [
        literal.kernel((u - u[i]) / 0.7, order)
        @ (values[:, 0] * points.counts * (points.fold != i % 3))
        for i in range(40)
    ]
    slow = np.array(slow) * (2 * np.pi) ** (d / 2)
    np.testing.assert_allclose(fast, slow, atol=(0.005 if d == 1 else 0.02) * slow.max())
