"""Compare numbers with released ones, to 1e-4 of a standard error."""

import json
from pathlib import Path

import numpy as np
import pytest

TOLERANCE = 1e-4
ON_THE_ERRORS_SCALE = ("estimate", "std_error", "conf_low", "conf_high")
STUDIES = json.loads(Path(__file__).with_name("studies.json").read_text())


def assert_as_released(found, released):
    """Both map a term to its estimate, its standard error, and any further numbers."""
    assert list(found) == list(released)
    now, then = np.array(list(found.values())), np.array(list(released.values()))
    assert (np.abs(now - then) / then[:, 1:2]).max() < TOLERANCE


def assert_study_as_released(name, output):
    """`output` is what `sdglm run --json` printed for one of the studies on public data."""
    assert output["cohort"]["digest"] == STUDIES[name]["digest"]
    found = {row["term"]: [row["estimate"], row["std_error"]] for row in output["coefficients"]}
    assert_as_released(found, STUDIES[name]["coefficients"])


def assert_table_as_released(found, released):
    """Both map a column to its values. A table may have gained columns, but no rows.

    Estimates and limits are held to their row's standard error, other numbers to their own size.
    """
    errors = released.get("std_error")
    for column, values in released.items():
        assert len(found[column]) == len(values), column
        for row, (now, then) in enumerate(zip(found[column], values, strict=True)):
            if isinstance(then, float):
                scale = errors[row] if errors and column in ON_THE_ERRORS_SCALE else None
                margin = TOLERANCE * (scale or max(abs(then), 0.01))
                then = pytest.approx(then, rel=0, abs=margin)
            assert now == then, f"{column}, row {row}: {now}, but {then} was released"
