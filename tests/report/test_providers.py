"""The report's comparison of providers, and their codes."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sdglm import InputError
from sdglm._answers.providers.comparison import compare_providers
from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.rule import Publication
from sdglm._method.stages import run_stages
from sdglm._report.page import render_report
from sdglm._report.plots.providers import funnel_figure
from sdglm._report.questions.providers import answer
from sdglm._study import load_study
from sdglm._study.provider_codes import SECRET, provider_codes
from sdglm.flows._cli.app import app
from tests.helpers.reports import Page, run_of
from tests.helpers.studies import cohort_of

POOR, SMALL = "St <b>Elsewhere</b>", "Cottage $x^$"
STUDY = """
name = "synthetic"
[table]
path = "table.csv"
[outcome]
pre = "before"
post = "later"
mcid = 5
[model]
covariates = ["age"]
provider = "site"
method = "balanced"
dimension = 1
bootstrap = 0
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("providers"), np.random.default_rng(0)
    site = np.repeat([POOR, "Ashby", "Birch", "Cedar", SMALL], [200, 600, 600, 600, 40])
    n, before = len(site), rng.integers(10, 30, len(site))
    later = before + rng.normal(9, 5, n).round() - 3 * (site == POOR)
    table = {"site": site, "age": rng.integers(50, 90, n), "before": before}
    table["later"] = np.where(rng.random(n) < 0.5, later, np.nan)
    pd.DataFrame(table).to_csv(folder / "table.csv", index=False)
    (folder / "named.toml").write_text(STUDY)
    (folder / "coded.toml").write_text(f"{STUDY}[providers]\ncoded = true\n")
    return folder


@pytest.fixture(scope="module")
def compared(folder):
    study, cohort = load_study(folder / "named.toml"), cohort_of(folder / "named.toml")
    stages = run_stages(cohort.problem(settings := study.settings(cohort.family)), settings)
    providers = compare_providers(stages, stages.problem.groups["site"], study.providers)
    return run_of(study, cohort), providers


def shown(run, providers):
    totals = run.context().totals
    return show_answers(
        Publication(run.study, run.cohort, run.result, totals), {"providers": providers}
    )


def test_the_section_names_the_outlier_and_gives_the_share_who_did_well(compared):
    run, providers = compared
    page = Page(render_report(**vars(run), answers=shown(run, providers)))

    assert f"outside the 99.8% limits: {POOR} much worse than expected" in page.text["providers"]
    assert "Too few responded to compare 1 more" in page.text["providers"]
    good = 1 - providers.frame().loc[POOR, ["estimate", "conf_high", "conf_low"]]
    assert page.row("providers", POOR)[2] == "{:.0%} ({:.0%} to {:.0%})".format(*good)
    assert page.row("providers", SMALL)[2:] == ["–", "–", "Too few responders"]
    assert "99.8%" in page.plot_texts("providers")


def test_the_page_shifts_providers_modestly_unless_the_study_states_a_shift(compared):
    run, providers = compared
    stages, site = run.result._stages, run.cohort.groups["site"]
    options = run.study.providers.model_copy(update={"shift": np.log(2)})
    stated = compare_providers(stages, site.take(stages.problem.rows), options)
    assert (providers.shift, stated.at_modest_shift) == (0.4, None)
    pd.testing.assert_frame_equal(providers.at_modest_shift.table, stated.table)
    assert "events" not in shown(run, providers).by_name["providers"].at_modest_shift.table
    page = Page(render_report(**vars(run), answers=shown(run, providers)))
    assert "divides their odds by 2.0" in page.text["providers"]


def test_the_curves_pass_through_a_providers_own_limits(compared):
    _, providers = compared
    row, lines = providers.frame().loc[POOR], funnel_figure(providers).axes[0].lines
    for line, limit in zip(
        lines, ["inner_low", "inner_high", "outer_low", "outer_high"], strict=False
    ):
        drawn = np.interp(row["effective_size"], *line.get_data())
        assert drawn == pytest.approx(row[limit], abs=0.002)


def test_with_codes_the_report_has_no_name_and_the_command_gives_the_key(
    compared, folder, monkeypatch
):
    monkeypatch.setenv(SECRET, "a secret for the tests alone")
    run, providers = compared
    run = run.studying(providers={"coded": True})
    found = answer(run.context(), shown(run, providers).by_name["providers"])
    key = json.loads(
        CliRunner().invoke(app, ["codes", str(folder / "coded.toml"), "--json"]).stdout
    )
    code = {name: code for code, name in key["codes"].items()}

    assert f"{code[POOR]} much worse" in found.verdict
    table = found.rest[1]
    assert [row[0] for row in table.rows] == sorted(code.values())
    assert not any(name in f"{found.verdict} {found.methods} {table}" for name in code)


def test_a_code_depends_on_the_secret_and_not_on_the_other_providers(monkeypatch):
    monkeypatch.setenv(SECRET, "a secret for the tests alone")
    # Readers hold last month's codes, so this value must never change.
    assert provider_codes(["Ashby"], "knees") == {"Ashby": "RTTE-FHP5"}
    assert provider_codes(["Abbey", "Ashby"], "knees")["Ashby"] == "RTTE-FHP5"
    assert provider_codes(["Ashby"], "hips")["Ashby"] != "RTTE-FHP5"
    monkeypatch.setenv(SECRET, "another secret for the tests")
    assert provider_codes(["Ashby"], "knees")["Ashby"] != "RTTE-FHP5"
    monkeypatch.setenv(SECRET, "short")
    with pytest.raises(InputError, match=SECRET):
        provider_codes(["Ashby"], "knees")
