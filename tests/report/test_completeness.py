"""The band in which a run shows completeness."""

from collections import Counter

import pytest

from sdglm._cohort.matching import Completeness
from sdglm._report.shown.completeness import in_a_band


@pytest.mark.parametrize("target", [0.5, 0.333, 0.02, 0.99, 1.0])
@pytest.mark.parametrize("eligible", [44, 109, 230])
def test_what_is_shown_is_true_and_fits_at_least_min_cell_counts(eligible, target):
    alike = Counter()
    for matched in range(eligible + 1):
        exact = Completeness(eligible, matched, target)
        shown = in_a_band(exact, 11)
        assert shown.share_from <= exact.share <= shown.share_to
        assert shown.met in (exact.met, None)
        assert shown.needed_at_most is None or exact.needed <= shown.needed_at_most + 3  # rounding
        alike[shown] += 1
    assert min(alike.values()) >= 11


def test_a_large_hospital_gets_one_point_and_a_tiny_one_nothing():
    shown = in_a_band(Completeness(3000, 1013, 0.5), 11)
    assert (shown.share_from, shown.share_to, shown.needed_at_most) == (0.33, 0.34, 510)
    assert in_a_band(Completeness(43, 20, 0.5), 11) is None
