"""A study keeps codes as they are written, and names a provider that it loses."""

import numpy as np
import pandas as pd
import pytest

from sdglm._cohort.build import build_cohort
from sdglm._extracts.snapshot import take_snapshot
from sdglm._model.covariate_rules import Rules
from sdglm._settings import Arithmetic
from sdglm._study import load_study
from tests.helpers.studies import Folder, patients, single

BY_PROVIDER = {"model": 'provider = "site"', "covariates": ["bmi"]}


def with_sites(*codes):
    return patients(120).assign(site=np.resize(codes, 120))


@pytest.mark.parametrize(
    "codes", [("5E1", "50", "RA7"), ("5E1", "5E2", "501"), ("715.10", "715.1", "V43", "+7")]
)
def test_a_providers_code_stays_as_it_is_written(tmp_path, codes):
    cohort = Folder(tmp_path).cohort(single(**BY_PROVIDER), table=with_sites(*codes))
    assert set(cohort.groups["site"]) == set(codes)


def test_a_stored_run_keeps_the_number_and_whole_numbers_still_merge(tmp_path):
    table = with_sites("5E1", "RA7", "7", "7.0")
    cohort = Folder(tmp_path).cohort(single(**BY_PROVIDER), table=table)
    assert set(cohort.groups["site"]) == {"5E1", "RA7", "7"}
    study = load_study(tmp_path / "study.toml").with_arithmetic(Arithmetic.SECOND_RELEASE)
    assert set(build_cohort(study, take_snapshot(study, None)).groups["site"]) == {"50", "RA7", "7"}


@pytest.mark.parametrize("reference", ["5E2", "500"])
def test_a_covariates_code_can_be_the_reference(tmp_path, reference):
    study = single(model=f'reference = {{ site = "{reference}" }}')
    cohort = Folder(tmp_path).cohort(study, table=with_sites("5E1", "5E2", "RA7"))
    assert set(cohort.table["site"]) == {"5E1", "5E2", "RA7"}
    assert cohort.roles.reference["site"] == "5E2"


def test_a_registered_models_rules_keep_the_code():
    rules = Rules(levels=("5E1", "50", "RA7"), recode={"old": "5E1"})
    read = rules.read("site", pd.Series(["5E1", "50", "old"]), "raw", None)
    assert list(read) == ["5E1", "50", "5E1"]


@pytest.mark.parametrize(
    ("lacking", "more", "in_report"),
    [
        ("bmi", "", True),
        ("before", "", True),
        ("bmi", "[providers]\ncoded = true", False),
        ("bmi", "[report]\nmin_cell = 50", False),
    ],
)
def test_a_provider_whose_patients_are_all_left_out_is_named(tmp_path, lacking, more, in_report):
    table = with_sites("east", "south", "west")
    table[lacking] = table[lacking].mask(table["site"] == "south")
    cohort = Folder(tmp_path).cohort(single(**BY_PROVIDER) + more, table=table)
    [note] = [each for each in cohort.notes if each.code == "provider-left-out"]
    assert "'south' (40)" in note.message
    assert ("south" in note.public) == in_report and "40" not in note.public
