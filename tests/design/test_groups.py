"""The names of providers, clusters and groups, and the bands of a number."""

import numpy as np
import pandas as pd
import pytest

from sdglm._design.terms.groups import as_group
from sdglm._settings import Arithmetic
from tests.helpers.synthetic import fit, patients

SPELLINGS = ["North", "North", "NORTH", " north.", 7, "7", "7.0", "07", "5E1", "50"]


def messages(result, code):
    return [note.message for note in result.notes if note.code == code]


@pytest.fixture
def data():
    return patients(400, "gaussian")


def test_one_name_in_several_spellings_is_one_provider_and_one_group(data):
    data["site"] = data["region"] = pd.Series(SPELLINGS * 40, dtype=object)
    result = fit(data, provider="site", method="complete-case")
    sizes = {"North": 160, "7": 120, "07": 40, "5E1": 40, "50": 40}
    assert result.providers()["patients"].to_dict() == sizes
    assert result.means(by="region")["patients"].drop("all").to_dict() == sizes
    assert "'site'" in messages(result, "merged-levels")[0]


@pytest.mark.parametrize("spell", [str, float, "{}.0".format, " {} ".format])
def test_an_id_is_one_cluster_in_any_type(data, spell):
    first = data.assign(id=pd.Series(range(400), dtype=object))
    second = data.assign(id=pd.Series([spell(n) for n in range(400)], dtype=object))
    right, found = (
        fit(pd.concat([first, later]), cluster="id", method="complete-case").bse
        for later in (first, second)
    )
    assert found.to_numpy() == pytest.approx(right.to_numpy())


def test_a_covariate_or_a_cluster_in_two_cases_is_kept_apart_with_a_warning(data):
    data["sex"], data["ward"] = np.resize(["F", "f", "M"], 400), np.resize(list("abcdefA"), 400)
    result = fit(data, "y ~ a + sex + group", cluster="ward", method="complete-case")
    assert [each.split("'")[1] for each in messages(result, "split-levels")] == ["sex", "ward"]
    assert sum("sex" in term for term in result.params.index) == 2


@pytest.mark.parametrize("lacking", ["a", "pre"])
def test_a_provider_whose_patients_are_all_left_out_is_named(data, lacking):
    data = data.assign(site=np.resize(["east", "north", "south", "west"], 400), pre=data["z"])
    options = {"provider": "site", "baseline": "pre", "method": "complete-case"}
    assert not messages(fit(data, **options), "provider-left-out")
    data.loc[data["site"] == "south", lacking] = np.nan
    [message] = messages(fit(data, **options), "provider-left-out")
    assert "'south' (100)" in message and "west" not in message


@pytest.mark.parametrize(
    ("tied", "count", "expected"),
    [
        (0, 400, {"0": 400, "over 0": 100}),
        (0, 100, {"0": 100, "over 0 to under 50": 49, "50 or more": 51}),
        (40.5, 900, {"under 40.5": 40, "40.5": 900, "over 40.5": 60}),
        (200, 900, {"under 200": 100, "200 or more": 900}),
    ],
)
def test_a_value_that_most_have_is_a_band_of_its_own(tied, count, expected):
    bands = as_group(pd.Series([*[tied] * count, *range(1, 101), np.nan]), "dose")
    assert list(bands.value_counts(sort=False).items()) == list(expected.items())
    assert bands.isna().sum() == 1


def test_a_stored_run_keeps_its_one_band():
    dose = pd.Series([*[0] * 400, *range(1, 101)])
    assert list(as_group(dose, "dose", Arithmetic.SECOND_RELEASE).cat.categories) == ["0 or more"]
