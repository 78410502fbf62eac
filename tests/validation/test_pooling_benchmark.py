"""The arithmetic of the pooling benchmark's page, on made-up records."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.pooling.page import lowest_by_chance, page
from tests.validation.known_errors import NORMAL, joined, records


def test_the_lowest_coverage_by_chance_is_that_of_a_simulation():
    shares = np.random.default_rng(0).binomial(80, 0.95, (20_000, 10)) / 80
    assert lowest_by_chance(80, 10) == pytest.approx(shares.min(axis=1).mean(), abs=0.001)


def test_a_coefficient_that_fails_under_one_response_model_is_named():
    def run(design, model, std_error):
        own = records("debiased", NORMAL, std_error, terms=["group"])
        rival = records("debiased-unpooled", 2 * NORMAL, 2.0, terms=["group"])
        return joined(own, rival).assign(design=design, n=1044, model=model)

    found = joined(
        run("pain", "random", 1), run("coarse", "random", 2), run("coarse", "mixed", 0.7)
    )
    text = page(found, pd.DataFrame({"n": [1044], "none": [2.0], "auto": [3.0]}))
    assert "| 1,044 coarse | 400 |" in text and "| 1,044 | 2.00 | 3.00 | 1.50 |" in text
    assert [line.split(" | ")[0] for line in text.splitlines() if ": group" in line] == [
        "| 1,044 coarse mixed: group"
    ]
