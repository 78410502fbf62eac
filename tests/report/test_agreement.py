"""The sentences, plots and tables of one report say the same thing. All data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sdglm._answers.effects.tables import effects_of
from sdglm._answers.providers.comparison import compare_providers
from sdglm._answers.providers.funnel import VERDICTS
from sdglm._errors import FOR_THE_RECORD, Concern
from sdglm._method.stages import run_stages
from sdglm._report import canvas
from sdglm._report.checks import baseline, estimates
from sdglm._report.checks.status_lines import status_lines_of
from sdglm._report.findings import findings_of
from sdglm._report.page import render_report
from sdglm._report.plots.providers import funnel_figure
from sdglm._report.questions import completeness
from sdglm._report.summary import render_summary
from sdglm._study import load_study
from tests.helpers.reports import Page, patients, run_of, run_on
from tests.helpers.studies import cohort_of

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

STUDY = """
name = "synthetic"
[table]
path = "table.csv"
[outcome]
column = "y"
[model]
covariates = ["age", "opioids", "joint", "sex"]
reference = { opioids = "no", joint = "hip" }
splines = { age = [55, 70, 85] }
interactions = [["opioids", "joint"]]
provider = "site"
method = "balanced"
dimension = 1
bootstrap = 0
"""


def hospital(folder, n, seed=0):
    """Opioids matter for knees alone, so their coefficient at the reference joint is 0."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.uniform(50, 90, n).round(),
            "opioids": rng.choice(["no", "yes"], n),
            "joint": rng.choice(["hip", "knee"], n, p=[0.3, 0.7]),
            "sex": rng.choice(["f", "m"], n),
            "site": rng.integers(14, size=n),
        }
    )
    both = (table["opioids"] == "yes") & (table["joint"] == "knee")
    eta = -1 + both + ((table["age"] - 70) / 20) ** 2 + np.linspace(-1, 1, 14)[table["site"]]
    table["y"] = np.where(rng.random(n) < 0.6, rng.random(n) < expit(eta), np.nan)
    table["site"] = "Site " + table["site"].astype(str)
    table.to_csv(folder / "table.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return run_of(load_study(folder / "study.toml"), cohort_of(folder / "study.toml"))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return hospital(tmp_path_factory.mktemp("large"), 3000)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return hospital(tmp_path_factory.mktemp("small"), 250)


@pytest.fixture(scope="module")
def plain():
    return run_on(patients())


def with_effects(run):
    return run.showing(effects=effects_of(run.result._stages.problem, run.result))


@pytest.mark.parametrize("size", ["large", "small"])
def test_sentence_plot_and_tables_show_the_same_findings(size, request):
    run = request.getfixturevalue(size)
    answers = with_effects(run)
    context = replace(run.context(), answers=answers)
    page = Page(render_report(**vars(run), answers=answers))
    summary, findings = render_summary(**vars(run), answers=answers), findings_of(context)
    assert findings

    lines = estimates.coefficients(context).pictures[0].draw().axes[0].lines
    dots = [line for line in lines if line.get_marker() == "o"]
    colours = dict(zip(context.comparisons.shown, (dot.get_color() for dot in dots), strict=True))
    said_clear, _, said_after = page.text["effects"].partition("clearly linked to the outcome.")
    for finding in findings:
        assert finding.label in (said_clear if finding.clear else said_after.split("may be")[0])
        for term in finding.terms:
            label = context.comparisons.shown[term].label
            assert colours.pop(term) == (canvas.BLUE if finding.clear else canvas.ORANGE)
            assert ("chance" in page.row("sensitivity", label)[0]) != finding.clear
            numbers = context.scale.interval(*context.comparisons.ends(term))
            assert numbers in page.plot_texts("forest")
            assert any(numbers in row for row in page.rows["forest"])
            assert numbers in summary
    assert set(colours.values()) == {canvas.GREY}
    by_chance = sum(not finding.clear for finding in findings)
    assert summary.count("Could be chance") == by_chance
    assert page.text["findings"].count("Could be chance") == by_chance


def test_a_covariate_in_an_interaction_is_drawn_and_shifted_over_all_patients(large):
    context, term = replace(large.context(), answers=with_effects(large)), "opioids[T.yes]"
    low, high = large.result.conf_int().loc[term]
    assert low < 0 < high
    (found,) = (each for each in findings_of(context) if each.name == "opioids")
    assert (found.clear, found.terms) == (True, [term])

    knees = (large.cohort.table["joint"] == "knee").mean()
    multipliers = {term: 1, f"{term}:joint[T.knee]": knees}
    wanted = large.result.contrast(multipliers)[["estimate", "conf_low", "conf_high"]]
    assert context.comparisons.ends(term) == pytest.approx(list(wanted))
    each = large.result.sensitivity().paths.pivot(index="delta", columns="term")["estimate"]
    path = context.comparisons.paths.query("term == @term").set_index("delta")
    assert list(path["estimate"]) == pytest.approx(list(each[list(multipliers)] @ [1, knees]))
    assert list(path.loc[0, wanted.index]) == pytest.approx(list(wanted))


@pytest.mark.parametrize("overdispersion", [False, True])
def test_a_funnels_dot_lies_on_the_side_that_its_verdict_names(large, overdispersion):
    settings = large.study.settings(large.cohort.family)
    stages = run_stages(large.cohort.problem(settings), settings)
    options = large.study.providers.model_copy(update={"overdispersion": overdispersion})
    exact = compare_providers(stages, stages.problem.groups["site"], options)
    shown = large.showing(providers=exact).by_name["providers"]
    # Every verdict in turn for each provider, so that most rounded dots start on the wrong side.
    for verdict in VERDICTS:
        lines = (
            funnel_figure(replace(shown, table=shown.table.assign(verdict=verdict))).axes[0].lines
        )
        dots = np.vstack([line.get_xydata() for line in lines if line.get_marker() == "o"])
        limits = np.array([np.interp(dots[:, 0], *line.get_data()) for line in lines[:4]])
        assert list((dots[:, 1] > limits).sum(axis=0)) == [VERDICTS.index(verdict)] * 14


def test_the_trend_does_not_claim_changes_over_no_new_data(plain):
    context = plain.recorded(changes=["No new data since the last run."]).context()
    described = baseline.describe(plain.cohort, context.totals, context.naming, 11)
    assert status_lines_of(context, described)["trend"].text == "No new data since the last run."


def answered_by(responders, n):
    table = patients(n, responding=20)
    table.loc[responders:, "y"] = np.nan
    table["smoker"] = np.where(np.arange(n) % 48 < 24, "yes", "no")
    table["joint"] = np.where(np.arange(n) % 48 < 26, "hip", "knee")
    return run_on(table, method="complete-case")


@pytest.mark.parametrize(("eligible", "figure"), [(100, "52%"), (101, "50% to 75%")])
def test_follow_up_repeats_the_response_rate_where_it_is_the_same_share(eligible, figure):
    run = answered_by(52, 100)
    run = replace(run, cohort=replace(run.cohort, eligible=eligible, matched=52))
    verdict = completeness.section(replace(run.context(), answers=run.showing())).verdict
    assert f"patients, {figure} have" in verdict


def test_one_count_of_a_column_is_one_percentage():
    run = answered_by(48, 100)
    described = baseline.describe(run.cohort, run.context().totals, run.context().naming, 11)
    cells = {line.cells[0] for _, lines in described.covariates for line in lines}
    assert {cell for cell in cells if cell.startswith("25 (")} == {"25 (52%)"}


@pytest.mark.parametrize("accepted", [False, True])
def test_each_level_of_warning_has_its_place(plain, accepted):
    notes = (
        Concern("for-record", FOR_THE_RECORD).plain("A column was renamed."),
        Concern("late", "Some surveys came late").plain("Widen the window."),
        Concern("upside-down", "The score runs backwards", probably_wrong=True).note(
            "MRN-77 got worse.", public="Set <higher_is_better>."
        ),
    )
    run = replace(plain, cohort=replace(plain.cohort, notes=notes))
    run = run.studying(gates={"accept": ["upside-down"] * accepted})
    page, summary = run.page(), run.summary()

    sections = list(page.text)
    assert sections[sections.index("opening") + 1] == "probably-wrong"
    assert summary.split("\n## ")[1].startswith("Probably wrong")
    for text in (page.text["probably-wrong"], summary.replace("\\", "")):
        assert all(words in text for words in ("upside-down", "Set <higher_is_better>."))
        assert ("holds the model" in text) != accepted
        assert ("but accepted" in text) == accepted
        assert "MRN-77" not in text
    assert "came late" in page.text["warnings"]
    assert not any(words in page.text["warnings"] for words in ("backwards", "renamed"))
    assert "renamed" in page.text["record"]
