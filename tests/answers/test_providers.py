"""Providers' results, against a literal oracle, exact tails, NHS England and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import sdglm
from benchmarks.knee import read_zipped
from sdglm._answers.providers import funnel
from sdglm._answers.providers.funnel import Sampling
from sdglm._method.statistics import correctors
from tests.answers import literal_providers as literal

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")


def patients(providers=8, size=150, family="gaussian", effect=0.0, level=0.0, seed=0):
    """Case mix and response differ by provider. `effect` is added to the linear predictor."""
    rng, n = np.random.default_rng(seed), providers * size
    number = np.arange(providers).repeat(size)
    x, z = rng.normal(size=n) + rng.normal(0, 0.4, providers)[number], rng.normal(size=n)
    eta = level + 0.5 * x + 0.7 * z + np.broadcast_to(effect, providers)[number]
    full = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (rng.random(n) < expit(eta)),
        "poisson": 1.0 * rng.poisson(np.exp(eta / 2)),
        "multinomial": np.array(list("abc"))[np.digitize(eta + rng.logistic(size=n), [-1, 0.5])],
    }[family]
    answers = rng.random(n) < expit(rng.normal(0, 0.5, providers)[number] - 0.8 * z)
    site = [f"site {each:03}" for each in number]
    table = pd.DataFrame({"x": x, "z": z, "full": full, "site": site})
    return table.assign(y=table["full"].where(answers))


def fit(table, formula="y ~ x", **options):
    defaults = {"surrogate": "z", "provider": "site", "bootstrap": 0, "dimension": 1}
    return sdglm.fit(formula, table, **defaults | options)


def outside(rows):
    return (rows["verdict"][rows["estimate"].notna()] != "within").mean()


@pytest.mark.parametrize("method", ["debiased", "balanced"])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_results_follow_the_literal_formulas(family, method):
    result = fit(patients(family=family), family=family, method=method)
    stages, ours = result._stages, result.providers()
    site = stages.problem.groups["site"].to_numpy(str)
    theirs = literal.compare(next(correctors(stages)), site, binary=family == "binomial")

    for column in ("estimate", "unadjusted", "expected", "effective_size"):
        np.testing.assert_allclose(ours[column], theirs[column], rtol=1e-6, atol=1e-7)
    if family == "gaussian":
        reach = stats.t.ppf(0.975, theirs["degrees"] + 10) * np.sqrt(theirs["variance"])
        np.testing.assert_allclose(ours["conf_high"] - ours["estimate"], reach, rtol=1e-6)
        width = 2 * stats.t.ppf(0.999, theirs["degrees"].sum()) * np.sqrt(theirs["null_variance"])
        np.testing.assert_allclose(ours["outer_high"] - ours["outer_low"], width, rtol=1e-6)


def test_with_nothing_missing_the_estimate_is_the_mean_plus_actual_less_expected():
    table = patients(effect=np.linspace(-1, 1, 8))
    residuals = table["full"] - np.polyval(np.polyfit(table["x"], table["full"], 1), table["x"])
    rows = fit(table, "full ~ x").providers()

    wanted = table["full"].mean() + residuals.groupby(table["site"]).mean()
    np.testing.assert_allclose(rows["estimate"], wanted)
    np.testing.assert_allclose(rows["responders_only"], wanted)
    assert not rows[["correction_changes_verdict", "shift_changes_verdict"]].any(axis=None)


def test_responders_only_is_the_analysis_of_the_responders():
    table = patients(family="binomial")
    rows = fit(table, family="binomial").providers()
    alone = fit(table.dropna(), family="binomial").providers()
    by_method = fit(table, family="binomial", method="complete-case").providers()

    for other in (alone, by_method):
        np.testing.assert_allclose(rows["responders_only"], other["estimate"])
        np.testing.assert_allclose(rows["responders_only_low"], other["conf_low"])


def test_our_limits_give_every_flag_that_nhs_england_published(reference_data):
    def oxford_knee(name):
        table = read_zipped(
            next((reference_data / "nhs-provider").glob(name)), na_values=["*", "-"]
        )
        return table.query(
            "Procedure == 'Knee Replacement Primary' & Measure == 'Oxford Knee Score'"
        )

    results = oxford_knee("ProvComm*").set_index(["Organisation Type", "Organisation Code"])
    england, gain = results.loc["England"].iloc[0], "Adjusted Average Health Gain"
    flags = oxford_knee("Time Series*").set_index("OrgCode")["Outlier_2018"]
    rows = results.loc["Provider"].dropna(subset=gain).join(flags, how="inner")
    variance = england["Standard Deviation"] ** 2 / rows["Modelled Records"].to_numpy()
    sampling = Sampling("measurement", np.full(len(rows), england[gain]), variance)

    ours = funnel.verdicts(sampling.z(rows[gain].to_numpy()), (0.95, 0.998))
    published = {
        "much lower": "Negative outlier (99.8%)",
        "lower": "Negative outlier (95%)",
        "within": "Not an outlier",
        "higher": "Positive outlier (95%)",
        "much higher": "Positive outlier (99.8%)",
    }
    assert len(rows) == 237
    assert [published[each] for each in ours] == list(rows["Outlier_2018"])
    for coverage, flagged in ((0.95, ours != "within"), (0.998, np.char.startswith(ours, "much"))):
        assert list(~rows[gain].between(*sampling.limits(coverage))) == list(flagged)


def test_tails_are_the_mid_p_ones():
    events = np.arange(9.0)
    share = Sampling("share", np.full(9, 0.1), np.full(9, 0.09 / 30))
    np.testing.assert_allclose(
        stats.norm.sf(share.z(events / 30)), literal.mid_p_above(events, 30, 0.1)
    )
    count = Sampling("count", np.full(9, 0.1), np.full(9, 0.1 / 30))
    above = stats.poisson.sf(events, 3) + stats.poisson.pmf(events, 3) / 2
    np.testing.assert_allclose(stats.norm.sf(count.z(events / 30)), above)
    low, high = share.interval(events / 30, 0.95)
    np.testing.assert_allclose(literal.mid_p_above(events, 30, high), 0.975)
    np.testing.assert_allclose(literal.mid_p_above(events[1:], 30, low[1:]), 0.025)
    assert low[0] == 0


def test_overdispersion_finds_the_spread_between_providers_despite_an_outlier():
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.5, 2, 4000)
    chance = rng.normal(0, np.sqrt(variances))
    assert funnel.overdispersion(chance, variances) == pytest.approx((1, 0), abs=0.08)
    spread = np.append(1e4, (chance + rng.normal(0, 1.5, 4000))[1:])
    assert funnel.overdispersion(spread, variances)[1] == pytest.approx(1.5**2, rel=0.12)


@pytest.mark.parametrize(
    ("family", "level"), [("gaussian", 0), ("binomial", -3.3), ("poisson", -2)]
)
def test_like_providers_with_about_30_responders_are_covered_and_seldom_flagged(family, level):
    table = patients(600, 70, family, level=level)
    rows = fit(table, family=family).providers(min_responders=20).dropna(subset="estimate")

    truth = table["full"].mean()
    assert 0.93 <= ((rows["conf_low"] <= truth) & (truth <= rows["conf_high"])).mean() <= 0.99
    assert 0.015 <= outside(rows) <= 0.075
    assert rows["verdict"].str.startswith("much").mean() <= 0.01
    assert (rows["std_error"] > 0).all()


def test_overdispersed_limits_hold_the_usual_spread():
    effect = np.random.default_rng(1).normal(0, 0.3, 300)
    result = fit(patients(300, 100, effect=effect))
    plain, wide = result.providers(), result.providers(overdispersion=True)

    assert outside(plain) > 0.2
    assert 0.02 < outside(wide) < 0.09
    assert list(plain["overdispersed_verdict"]) == list(wide["verdict"])
    assert outside(result.providers(overdispersion=True, limits=(0.8, 0.9))) > 0.13


def test_a_poor_provider_whose_worst_patients_go_unheard_is_found_and_flagged():
    table = patients(10, 600, effect=[0.4, *[0] * 9])
    poor, rng = table["site"] == "site 000", np.random.default_rng(1)
    table["y"] = table["full"].where(rng.random(len(table)) < expit(-1.5 * table["z"] * poor))
    row = fit(table).providers().loc["site 000"]

    assert (row["verdict"], row["responders_only_verdict"]) == ("much higher", "within")
    assert row["correction_changes_verdict"]
    assert (
        row["conf_low"] < fit(table, "full ~ x").providers()["estimate"].iloc[0] < row["conf_high"]
    )


def test_a_shift_moves_a_provider_by_its_share_of_non_responders():
    result = fit(patients())
    rows = result.providers(shift=2.0)
    moved = 2 * (1 - rows["response_rate"])
    np.testing.assert_allclose(rows["estimate_if_higher"] - rows["estimate"], moved)
    np.testing.assert_allclose(rows["estimate"] - rows["estimate_if_lower"], moved)
    assert rows["shift_changes_verdict"].all()
    assert not result.providers(shift=1e-9)["shift_changes_verdict"].any()


def test_an_effect_that_shows_in_an_interim_survey_counts_for_those_who_dropped_out():
    effect, rng = np.tile([-1.0, 1.0], 10), np.random.default_rng(1)
    table = patients(20, 300, effect=effect)
    stays = rng.random(len(table)) < 0.5
    month3 = (table["full"] + rng.normal(0, 0.5, len(table))).where(stays)
    table = table.assign(month3=month3, y=table["y"].where(stays))
    rows = fit(table, surrogate=["z", "month3"]).providers()

    truth = fit(table, "full ~ x").providers()["estimate"]
    assert np.nanmean((rows["estimate"] - truth) * effect) == pytest.approx(0, abs=0.06)


def test_a_death_stands_for_nobody_else_and_is_no_response():
    table = patients(4, 600, "binomial", level=-1.5)
    table["died"] = (table["site"] == "site 000") & (table.index % 4 == 0)
    table["full"] = table["full"].mask(table["died"], 1.0)
    table["y"] = table["y"].mask(table["died"])
    row = fit(table, family="binomial", poor="died").providers().iloc[0]

    own = table[table["site"] == "site 000"]
    assert (row["counted_poor"], row["responders"]) == (150, own["y"].count())
    assert row["response_rate"] == pytest.approx(own["y"].count() / 450)
    assert row["unadjusted"] == pytest.approx(own["full"].mean(), abs=0.05)


def test_clusters_within_providers_widen_the_limits():
    table = patients(200, 120)
    table["surgeon"] = table.index // 15
    table["y"] += np.random.default_rng(1).normal(0, 0.7, 1600)[table["surgeon"]]
    assert outside(fit(table).providers()) > 0.15
    assert 0.015 < outside(fit(table, cluster="surgeon").providers()) < 0.09


def test_a_provider_that_is_the_cluster_has_the_errors_of_its_patients():
    table = patients(12)
    with pytest.warns(sdglm.SdglmWarning, match="within one cluster"):
        rows = fit(table, cluster="site").providers()
    np.testing.assert_allclose(rows["std_error"], fit(table).providers()["std_error"], rtol=0.1)


def test_small_providers_and_patients_of_none_get_no_result():
    table = patients()
    table.loc[:19, "site"], table.loc[20:39, "site"] = "small", None
    table.loc[table["site"] == "site 007", "y"] = np.nan
    with pytest.warns(sdglm.SdglmWarning, match="20 patients have no provider"):
        rows = fit(table).providers()

    assert dict(rows["patients"]) == dict(table["site"].value_counts())
    assert list(rows.index[rows["estimate"].isna()]) == ["site 007", "small"]
    assert set(rows.loc[["site 007", "small"], "verdict"]) == {"too few responders"}
    with pytest.warns(sdglm.SdglmWarning, match="has enough responders"):
        assert fit(patients()).providers(min_responders=500)["estimate"].isna().all()


def test_a_provider_that_the_covariates_name_is_not_compared():
    table = patients(effect=[2, *[0] * 7]).assign(first=lambda t: 1.0 * (t["site"] == "site 000"))
    with pytest.warns(sdglm.SdglmWarning, match="nobody to compare"):
        rows = fit(table, "y ~ x + first").providers()
    assert list(rows["verdict"] == "not compared") == list(rows["estimate"].isna())
    assert list(rows.index[rows["estimate"].isna()]) == ["site 000"]

    only = fit(table.assign(site="one")).providers().iloc[0]
    assert only["verdict"] == "not compared"
    assert only["conf_low"] < table["full"].mean() < only["conf_high"]


def test_classes_have_a_row_each_and_add_up():
    rows = fit(patients(family="multinomial"), family="multinomial").providers()
    assert list(rows.loc["site 000"].index) == ["a", "b", "c"]
    np.testing.assert_allclose(rows["estimate"].groupby("provider").sum(), 1)
    assert (rows["estimate_if_lower"] < rows["estimate_if_higher"]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "doubly-robust"},
        {"method": "dml-kernel"},
        {"method": "dml-logistic", "repeats": 2},
        {"missing_covariates": "impute"},
    ],
)
def test_other_settings_recover_the_full_data_results(options):
    table = patients(effect=np.linspace(-1, 1, 8))
    usual, truth = fit(table).providers(), fit(table, "full ~ x").providers()["estimate"]
    if "missing_covariates" in options:
        table.loc[::5, "x"] = np.nan
    rows = fit(table, **options).providers()
    assert (((rows["estimate"] - truth) / rows["std_error"]) ** 2).mean() < 1
    np.testing.assert_allclose(rows["std_error"], usual["std_error"], rtol=0.2)


@pytest.mark.parametrize(
    "options",
    [{"limits": (0.998, 0.95)}, {"limits": (95, 99.8)}, {"min_responders": 1}, {"shift": 0}],
)
def test_a_wrong_setting_is_refused_by_name(options):
    with pytest.raises(sdglm.InputError, match=next(iter(options))):
        fit(patients()).providers(**options)
