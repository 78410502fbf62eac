import re
import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from sdglm._disclosure.record import EarlierRun
from sdglm._errors import Concern
from sdglm._format import Scale
from sdglm._report.methods import methods_paragraph
from sdglm._study.schema import OutcomeSection
from tests.helpers.reports import Page, patients, run_on

SECTIONS = [
    "opening",
    "warnings",
    "effects",
    "forest",
    "findings",
    "checks",
    "attrition",
    "baseline",
    "comparison",
    "link",
    "overlap",
    "sensitivity",
    "trend",
    "methods",
    "provenance",
    "footer",
]


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]


@pytest.fixture(scope="module")
def run():
    return run_on(
        patients(),
        removed=(120, 33),
        method="debiased",
        bootstrap=60,
        folds=4,
        rank_surrogates=True,
        contrasts={"ten years": {"age": 10}},
    ).recorded(provenance={"Code": "abc123"})


@pytest.fixture(scope="module")
def html(run):
    return run.html()


@pytest.fixture(scope="module")
def page(html):
    return Page(html)


def test_every_section_is_there_in_order_with_its_pictures(page):
    assert [name for name in page.text if name in SECTIONS] == SECTIONS
    drawn = [name for name in SECTIONS if page.pictures[name]]
    assert drawn == ["forest", "comparison", "link", "overlap", "sensitivity"]
    assert page.row("link", "Score")[-1] == "helps"
    assert "Code abc123" in page.text["provenance"]


def test_the_opening_states_the_cohort_and_the_true_finding(run, page):
    assert (
        f"700 patients. The outcome is known for {run.cohort.responders} " in page.text["opening"]
    )
    assert "Smoker, yes vs no: higher odds" in page.text["findings"]
    assert "No clear link was found for Age" in page.text["findings"]
    assert "853 patient records read Left out Reason 1 120 Reason 2 33" in page.text["attrition"]


def test_the_table_and_the_plot_show_the_fitted_odds_ratios(run, page):
    fitted = run.result.table().set_index("term")[["estimate", "conf_low", "conf_high"]]
    shown = page.row("forest", "Smoker: yes vs no")[0]
    assert numbers(shown) == pytest.approx(np.exp(fitted.loc["smoker[T.yes]"]), abs=0.005)
    assert {shown, "Smoker: yes vs no"} <= set(page.plot_texts("forest"))
    contrast = numbers(page.row("forest", "Contrast: ten years")[0])[0]
    assert contrast == pytest.approx(np.exp(run.result.contrasts["estimate"][0]), abs=0.005)


def test_standardised_differences_match_a_direct_calculation(run, page):
    table = run.cohort.table
    groups = table.groupby(table["y"].notna())["score"]
    expected = groups.mean().diff().iloc[1] / groups.var().mean() ** 0.5
    assert numbers(page.rows["baseline"][-1][3])[0] == pytest.approx(expected, abs=0.005)
    shares = (table["smoker"] == "yes").groupby(table["y"].notna()).mean()
    expected = shares.diff().iloc[1] / (shares * (1 - shares)).mean() ** 0.5
    assert numbers(page.row("baseline", "Smoker: yes")[2])[0] == pytest.approx(expected, abs=0.03)


def test_the_methods_come_from_the_settings(page):
    for words in (
        "logistic",
        "4-fold",
        "60 bootstrap",
        "dimension 1 (set in advance)",
        "was Score",
    ):
        assert words in page.text["methods"]


def test_the_same_run_gives_the_same_bytes_whatever_the_plot_style(run, html):
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        assert run.html() == html
        assert matplotlib.rcParams["lines.linewidth"] == 9


def test_the_summary_has_the_findings_and_the_table(run, page):
    summary = run.recorded(changes=["The MCID moved."]).summary()
    assert "- Smoker, yes vs no: higher odds" in summary
    assert f"| Smoker: yes vs no | {page.row('forest', 'Smoker: yes vs no')[0]} |" in summary
    assert summary.endswith("- The MCID moved.\n")


def test_only_the_public_wording_of_a_note_is_shown():
    run = run_on(patients(), method="complete-case")
    note = Concern("new", "Ids are in doubt").note("patient MRN-77", public="An id is repeated.")
    run = replace(run, cohort=replace(run.cohort, notes=(note,)))
    for text in (run.html(), run.summary()):
        assert "An id is repeated." in text
        assert "Ids are in doubt" in text
        assert "MRN-77" not in text


def test_the_trend_has_the_last_run_of_each_earlier_day(run):
    table = run.result.table()
    earlier = [
        EarlierRun(date(2024, 12, 1), 400, 200, None),
        EarlierRun(date(2025, 1, 1), 450, 210, table),
        EarlierRun(date(2025, 1, 1), 500, 250, table, withheld=["age"]),
        EarlierRun(date(2025, 6, 1), 900, 450, table),
    ]
    page = run.recorded(earlier=earlier).page()
    assert [row[:2] for row in page.rows["trend"][1:]] == [
        ["2025-03-01", "700"],
        ["2025-01-01", "500"],
        ["2024-12-01", "400"],
    ]
    assert len(page.pictures["trend"]) == 1  # age has one month that may be shown


def test_a_finding_about_a_number_is_also_given_for_a_usual_step():
    table = patients(family="gaussian")
    table["y"] += 0.05 * table["age"]
    run = run_on(table, "gaussian")
    assert f"For 10 units it is {10 * run.result.params['age']:.2f}." in run.summary()


def test_a_finding_that_a_modest_shift_overturns_is_flagged(run):
    def caveats(delta):
        found = run.extras.sensitivity
        found = replace(found, tipping=found.tipping.assign(delta=delta))
        return replace(run, extras=replace(run.extras, sensitivity=found)).summary()

    assert "Would not hold" in caveats(-0.3)
    assert "Would not hold" not in caveats(1.5) + caveats(np.nan)


@pytest.mark.parametrize(
    ("family", "model", "finding"),
    [
        ("gaussian", {"method": "doubly-robust", "dimension": 2}, "higher mean"),
        ("poisson", {"method": "dml-kernel", "bootstrap": 20}, "higher rate"),
        ("multinomial", {"dimension": 3}, "higher odds of worse rather than better"),
        ("binomial", {"method": "dml-logistic"}, "no confidence intervals"),
    ],
)
def test_every_family_and_method(family, model, finding):
    run = run_on(patients(family=family), family, **model)
    page = run.page()
    assert finding in page.text["findings"]
    assert len(page.pictures["link"]) == run.result.dimension
    assert not re.search(r"\b(nan|inf|None)\b", " ".join(page.text.values()))


def test_a_change_score_is_explained_and_described_at_baseline(run):
    outcome = OutcomeSection(pre="pain", post="pain_at_3_months", mcid=2.0, higher_is_better=False)
    scores = pd.DataFrame({"pre": 50 + 10 * run.cohort.table["score"]})
    study = run.study.model_copy(update={"outcome": outcome})
    page = replace(run, study=study, cohort=replace(run.cohort, mcid=2.0, scores=scores)).page()
    assert "means that Pain did not fall by 2 points or more" in page.text["opening"]
    assert "higher odds of a poor outcome" in page.text["findings"]
    seen = scores["pre"][run.cohort.table["y"].notna()]
    assert (
        page.row("baseline", "Score at baseline: mean (SD)")[0]
        == f"{seen.mean():.1f} ({seen.std():.1f})"
    )


def test_with_nothing_missing_no_correction_is_claimed():
    page = run_on(patients(responding=50)).page()
    assert "known for all of them" in page.text["opening"]
    assert "ordinary maximum likelihood" in page.text["methods"]
    assert [name for name in SECTIONS if page.pictures[name]] == ["forest"]


def test_a_complete_case_run_says_whom_it_describes():
    run = run_on(patients(), method="complete-case")
    assert "responders only" in run.summary()
    assert "complete-case" in methods_paragraph(run.context())


def test_a_model_with_no_covariate():
    page = run_on(patients()[["y", "score"]]).page()
    assert "No comparison" in page.text["findings"]
    assert page.rows["forest"][1][0] == "Intercept"


@pytest.mark.parametrize(
    ("family", "ends", "text"),
    [
        ("binomial", np.log([1.5, 1.1, 2.04]), "1.50 (1.10 to 2.04)"),
        ("binomial", np.log([1.0042, 1.0011, 1.0073]), "1.0042 (1.0011 to 1.0073)"),
        ("poisson", np.log([0.5, 0.002, 125]), "0.50 (0.002 to 125)"),
        ("gaussian", [-1234.5, -2000.1, -468.9], "−1,234 (−2,000 to −469)"),
        ("gaussian", [0.31, np.nan, np.nan], "0.31"),
        ("binomial", [0, -5000, 5000], "1.00 (0.00 to >1e+300)"),
        ("binomial", [3e-9, 1e-9, 5e-9], "1.0000000030 (1.0000000010 to 1.0000000050)"),
    ],
)
def test_numbers_have_the_digits_that_tell_them_apart(family, ends, text):
    assert Scale(family).interval(*ends) == text


def test_the_settings_in_the_manual_are_accepted():
    manual = (Path(__file__).parents[2] / "docs/reference/report.md").read_text(encoding="utf-8")
    settings = tomllib.loads(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])["report"]
    run = run_on(patients().rename(columns={"age": "AGE_AT_OP"}), report=settings)
    for text in (settings["title"], settings["question"], "Age (years), per unit"):
        assert text in run.summary()
