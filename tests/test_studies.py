"""The study files in data/studies are the ones behind the published results."""

import shutil

import pytest

from sdglm._study import load_study
from tests.conftest import ROOT
from tests.helpers.studies import cohort_of

STUDIES = ROOT / "data" / "studies"
NAMES = ("nhs-knee", "choir-pain")


@pytest.mark.parametrize("name", NAMES)
def test_a_study_loads_without_its_data_and_the_results_name_it(name):
    assert load_study(STUDIES / f"{name}.toml").name == name
    results = (ROOT / "docs/evidence/results.md").read_text("utf-8")
    assert f"validate data/studies/{name}.toml" in results


@pytest.mark.parametrize("name", NAMES)
def test_a_study_gives_the_reference_cohort_and_settings(name, reference_data, tmp_path):
    shipped = tmp_path / f"{name}.toml"
    reference = reference_data.parent / "studies" / shipped.name
    shutil.copy(STUDIES / shipped.name, shipped)
    (tmp_path / name).symlink_to(reference_data / name)

    assert cohort_of(shipped).digest == cohort_of(reference).digest
    ours, theirs = load_study(shipped), load_study(reference)
    assert (ours.seed, ours.model) == (theirs.seed, theirs.model)
