"""The report on follow-up as it really is: ceilings, later measurements, gaps and deaths."""

from itertools import product

import pandas as pd
import pytest

import sdglm
from sdglm._disclosure.counts import part_of, totals
from sdglm._report.methods import methods_paragraph
from sdglm._report.opening import opening_of
from sdglm._study import load_study
from sdglm.tasks._record.findings import summarise
from tests.helpers.knee_follow_up import STUDY, knees
from tests.helpers.reports import run_of
from tests.helpers.studies import Folder


def run_with(path, outcome, surrogate="", model="", table=None):
    text = STUDY.format(outcome=outcome, surrogate=surrogate, model=model)
    cohort = Folder(path).cohort(text, table=knees() if table is None else table)
    return run_of(load_study(path / "study.toml"), cohort)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    outcome = 'mcid = 8\nrange = [0, 48]\nends_follow_up = { died = "poor" }'
    return run_with(tmp_path_factory.mktemp("study"), outcome, 'interim = ["month3"]')


@pytest.fixture(scope="module")
def page(run):
    return run.page()


def rounded(count):
    return 5 * round(count / 5)


def test_the_ceiling_stands_before_the_findings(run, page):
    high = knees().query("before > 40")
    sections, summary = list(page.text), run.summary()
    assert sections.index("ceiling") < sections.index("findings")
    assert summary.index("could not reach the MCID") < summary.index("## Findings")
    assert f"concerned: about {rounded(len(high))}, of" in page.text["ceiling"]
    assert f"about {rounded((high['later'] == 48).sum())} ended on the best" in page.text["ceiling"]
    assert (
        "in part from patients who could not reach" in opening_of(run.context()).findings[0].caveat
    )


def test_the_assumption_names_what_was_measured_after_surgery(page):
    for section in ("opening", "sensitivity", "methods"):
        assert "after" in page.text[section] and "(Month3)" in page.text[section]
    assert "beforehand" not in " ".join(page.text.values())
    assert "iterated expectations" in page.text["methods"]
    assert "counted as poor" not in page.text["methods"] + page.text["baseline"]


def test_the_dead_are_neither_responders_nor_non_responders(page):
    responders = knees()["later"].count()
    silent = rounded(900 - responders - 32)
    assert f"{responders} responded About {silent} did not About 30 count" in page.text["attrition"]
    assert f"({responders / 870:.0%} of those who could answer)" in page.text["opening"]
    assert "date in Died before follow-up were counted as a poor outcome" in page.text["methods"]


@pytest.mark.parametrize(
    ("outcome", "opening", "methods"),
    [
        ('mcid = 8\nceiling = "exclude"', "did not rise by 8", "that much, were left out"),
        ('mcid = 8\nceiling = "success"', "best score, 48, always", "counted as a success"),
        ("acceptable = 37", "Later ended below 37", "below the acceptable state (37)"),
    ],
)
def test_each_remedy_is_described_and_ends_the_warning(tmp_path, outcome, opening, methods):
    context = run_with(tmp_path, f"range = [0, 48]\n{outcome}").context()
    assert opening in opening_of(context).outcome and methods in methods_paragraph(context)
    assert opening_of(context).caution is None


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_python_gives_the_numbers_of_the_study(run):
    table = knees().assign(died=lambda table: table["died"] != "")
    result = sdglm.fit(
        "later ~ before + bmi",
        table,
        baseline="before",
        mcid=8,
        poor="died",
        surrogate="month3",
        method="balanced",
        bootstrap=0,
        dimension=1,
    )
    pd.testing.assert_frame_equal(result.table(), run.result.table(), rtol=1e-6)


def test_what_was_imputed_is_named_and_counted_but_not_described(tmp_path):
    table = knees()
    table["bmi"] = table["bmi"].mask(table["bmi"] > 34)
    table["before"] = table["before"].mask(table.index % 10 == 0)
    model = 'missing_covariates = "impute"\nmissing_baseline = "impute"'
    page = run_with(tmp_path, "mcid = 8", model=model, table=table).page()
    assert "values of Bmi and the baseline score were imputed" in page.text["methods"]
    assert "were left out" not in page.text["methods"]
    responders = table.dropna(subset="later")
    assert f"{len(responders)} responded" in page.text["attrition"]
    rows = page.rows["baseline"]
    mean, gaps = rows[rows.index(["Bmi"]) + 1 :][:2]
    assert mean[1].startswith(f"{responders['bmi'].mean():.1f} ")
    assert gaps[1].startswith(f"{rounded(responders['bmi'].isna().sum())} ")


def test_only_another_outcome_is_another_definition(run):
    def definition(**keys):
        study = run.studying(outcome={"pre": "before", "post": "later"} | keys).study
        return summarise(study, run.cohort, run.result, b"", ()).definition

    scale = {"mcid": 8, "range": [0, 48]}
    assert definition(mcid=8) == definition(**scale)
    others = [
        scale,
        scale | {"ceiling": "exclude"},
        scale | {"ceiling": "success"},
        scale | {"ceiling": "success", "range": [0, 60]},
        scale | {"ends_follow_up": {"died": "poor"}},
        scale | {"ends_follow_up": {"died": "exclude"}},
        {"acceptable": 37},
        {"acceptable": 30},
    ]
    assert len({definition(**keys) for keys in others}) == len(others)


def test_a_small_part_or_a_small_rest_cannot_be_told():
    for whole in range(60):
        shown = [part_of(count, [whole], 11) for count in range(whole + 1)]
        assert len(set(shown[:11])) == len(set(shown[-11:])) == 1


def test_a_few_deaths_or_non_responders_cannot_be_told():
    for others, exact in product(range(1, 60), (True, False)):
        shown = [totals(400, 400 - others, 11, exact=exact, poor=n) for n in range(1, others)]
        assert len(set(shown[:10])) <= 1 and len(set(shown[-10:])) <= 1
