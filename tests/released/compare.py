"""Compare numbers with released ones, to 1e-4 of a standard error."""

import json
from pathlib import Path

import numpy as np

TOLERANCE = 1e-4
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
