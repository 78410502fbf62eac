"""Each warning is declared once, and reaches the report under its own heading."""

import ast
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from sdglm._errors import FOR_THE_RECORD, Concern
from sdglm._report.warnings import warnings_by_heading
from tests.helpers.reports import patients, run_on

ROOT = Path(__file__).parents[2]
# Users' programs test these.
RELEASED_CODES = """
as-of-without-dates code-page collinear column-not-in-wave constant-item constant-surrogate
date-order estimators-disagree failed-replicates few-clusters few-replicates few-responders
identical-files incomplete-rows index-model item-coding key-changes-patient merged-levels
missing-covariates near-miss-ids no-direction no-percentiles no-responders-in-level
no-standard-errors open-windows outlier padded-numbers partly-labelled placeholder-level
poor-overlap redundant-surrogate repeated-patients separation surrogate-gaps swapped-scores
thin-level uneven-weights unknown-event
"""


@pytest.fixture(scope="module")
def calls():
    """Every call in the source, with its file's name."""
    return [
        (str(path.relative_to(ROOT)), node)
        for pattern in ("sdglm/*.py", "sdglm/_*/**/*.py", "tasks/**/*.py", "flows/**/*.py")
        for path in ROOT.glob(pattern)
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    ]


@pytest.fixture(scope="module")
def codes(calls):
    return [ast.literal_eval(call.args[0]) for _, call in calls if call.func.id == "Concern"]


def test_no_code_is_declared_twice(codes):
    assert [code for code, count in Counter(codes).items() if count > 1] == []
    assert all(re.fullmatch("[a-z]+(-[a-z]+)*", code) for code in codes)


def test_released_codes_stay(codes):
    assert set(RELEASED_CODES.split()) <= set(codes)


def test_only_a_concern_makes_a_note(calls):
    assert [file for file, call in calls if call.func.id == "Note"] == ["sdglm/_errors.py"]


def test_a_new_warning_needs_no_change_to_the_report():
    late = Concern("late-surveys", "Some surveys came late")
    notes = (
        Concern("renamed", FOR_THE_RECORD).plain("A column was renamed."),
        late.note("3 came after a year.", public="Some came after a year."),
        late.note("4 came after a year.", public="Some came after a year."),
    )
    run = run_on(patients(), method="complete-case")
    run = replace(run, cohort=replace(run.cohort, notes=notes))
    found = warnings_by_heading(run.context())
    assert found["Some surveys came late"] == ["Some came after a year."]
    assert list(found.items())[-1] == (FOR_THE_RECORD, ["A column was renamed."])
    assert late.among(notes) == list(notes[1:])
