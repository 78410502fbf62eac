"""How `Result` reaches its answers. Their statistics are tested where they are defined."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sdglm
from tests.helpers.synthetic import FAMILIES, fit, patients

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

ESTIMATES = {"estimate", "std_error", "conf_low", "conf_high"}


def hospital(family="gaussian", n=600):
    data, rng = patients(n, family), np.random.default_rng(2)
    data["site"] = rng.choice(["north", "south", "west"], n)
    return data.set_axis(rng.integers(0, 50, n))  # an index that identifies nobody


@pytest.fixture(scope="module")
def complete():
    data = hospital().assign(
        y=lambda d: d["full"],
        code=np.arange(600) % 60,
        flag=np.arange(600) % 2 == 0,
        day=pd.date_range("2021-01-01", periods=600, freq="2D"),
    )
    data["quarter"] = data["day"].dt.to_period("Q")
    data.iloc[5:40, data.columns.get_loc("a")] = np.nan  # these are left out
    return data.dropna(), fit(data)


@pytest.mark.parametrize("by", ["site", "group", "code", "flag", "quarter"])
def test_means_are_by_any_column(complete, by):
    data, result = complete
    wanted = data.groupby(by)["y"].mean().rename(str)
    found = result.means(by)["estimate"]
    assert list(found.index) == ["all", *wanted.index]
    np.testing.assert_allclose(found, [data["y"].mean(), *wanted])


def test_dates_go_into_periods_and_measurements_into_bands(complete):
    data, result = complete
    wanted = data.groupby(data["day"].dt.year)["y"].mean()
    np.testing.assert_allclose(result.means("day")["estimate"][1:], wanted)
    assert len(result.means("b")) == 1 + 4


def test_later_changes_to_the_callers_tables_change_nothing():
    cells = np.random.default_rng(0).integers(0, 3, 600)
    data = pd.DataFrame({**patients().assign(y=lambda d: d["full"]), "ward": cells}, copy=False)
    result, wanted = fit(data), fit(data.copy()).means("ward")
    cells[:] = 0
    data.loc[:, "y"] = 0.0
    first = result.means("ward")
    first.iloc[:, 0] = 0.0
    pd.testing.assert_frame_equal(result.means("ward"), wanted)


def test_a_polars_table_gives_the_same():
    data = hospital()
    found, wanted = (fit(each, provider="site") for each in (pl.from_pandas(data), data))
    pd.testing.assert_frame_equal(found.means("group"), wanted.means("group"))
    pd.testing.assert_frame_equal(found.providers(), wanted.providers())


@pytest.mark.parametrize("family", FAMILIES)
def test_every_answer_is_a_table_of_estimates(family):
    result = fit(hospital(family), family=family, provider="site", bootstrap=20)
    tables = [result.means("site"), result.providers(), result.effects(), result.risk_curve("a")]
    for table in (*tables, result.performance(), result.calibration("site")):
        assert set(table) >= ESTIMATES and table["estimate"].notna().any()
    assert list(result.joint_tests().index) == ["a", "b", "group"]


def test_each_answer_has_its_plot():
    result = fit(hospital("binomial"), family="binomial", method="balanced", provider="site")
    for kind in ("funnel", "effects", "curves", "calibration", "net-benefit"):
        assert any(axes.has_data() for axes in result.plot(kind).axes), kind
    labels = result.plot("means", by="site").axes[0].get_yticklabels()
    assert "site: north" in [label.get_text() for label in labels]
    with pytest.raises(sdglm.InputError, match="`by` is only for"):
        result.plot("funnel", by="site")


def test_the_plots_of_prediction_draw_their_tables(complete):
    result = complete[1]
    points = result.plot("calibration").axes[0].lines[0].get_xydata()
    assert points == pytest.approx(result.calibration()[["predicted", "estimate"]].to_numpy())
    with pytest.raises(sdglm.InputError, match="binomial or multinomial"):
        result.plot("net-benefit")


def test_a_provider_changes_no_coefficient_and_takes_options():
    plain, result = fit(hospital()), fit(hospital(), provider="site")
    pd.testing.assert_series_equal(result.params, plain.params)
    assert result.providers(min_responders=500)["estimate"].isna().all()
    with pytest.raises(sdglm.InputError, match="limits"):
        result.providers(limits=(0.99, 0.9))
    with pytest.raises(sdglm.InputError, match="Refit with provider="):
        plain.providers()


@pytest.mark.parametrize(("by", "words"), [("sight", "no column"), (["site"], "one column")])
def test_a_wrong_column_is_refused(complete, by, words):
    with pytest.raises(sdglm.InputError, match=words):
        complete[1].means(by)
