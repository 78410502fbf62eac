"""An answer that is registered once reaches every place, and only through its disclosure rule."""

import json
import subprocess
import sys
from dataclasses import dataclass, replace

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.linalg import LinAlgError

import sdglm
from sdglm._answers import registry
from sdglm._answers.answer import Answer, Calculation
from sdglm._answers.compute import NO_ANSWER, Answers, compute_answers, statistics_to_resample
from sdglm._answers.good_outcome import as_good_outcome
from sdglm._disclosure.kinds import COUNT
from sdglm._disclosure.rule import DisclosureRule
from sdglm._errors import InputError
from sdglm._method.grouping import grouped_by
from sdglm._report.blocks import AnswerSection
from sdglm._report.page import render_report
from sdglm._report.presentation import Presentation
from sdglm._report.summary import render_summary
from sdglm.flows._cli.answers import other_lines
from sdglm.tasks._record.answer_files import answer_files
from sdglm.tasks._stage.code import closure, refit_modules
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.tags import CLASSES
from tests.helpers.reports import Page, patients, run_on
from tests.pipeline.hospital import Hospital
from tests.pipeline.variants import analyse


@dataclass(frozen=True)
class Headcount:
    patients: int
    replicates: int


def section(context):
    shown = context.answer(RULE)
    return shown and AnswerSection("How many are there?", f"There are about {shown} heads.")


RULE = DisclosureRule(
    show=lambda found, run: round(found.patients, -3),
    as_json=lambda shown: {"headcount": [{"patients": shown}]},
    kinds={"patients": COUNT},
    spreadsheets=("headcount",),
    metrics=lambda shown: {"headcount": shown},
)
PRESENTATION = Presentation(
    section=section,
    plots={"heads": lambda found: Figure(label=f"{found.patients} in {found.replicates}")},
    lines=lambda found: [f"Heads: {found.patients}"],
)
HEADCOUNT = Answer(
    name="headcount",
    calculation=Calculation(
        subject="headcount",
        compute=lambda given: Headcount(
            len(given.stages.problem.rows) + given.options,
            sum(len(batch.values) for batch in given.draws),
        ),
        default_options=1000,
        options=lambda study: 100 * study.report.min_cell,
        statistic=lambda problem, groups: lambda corrector: corrector.sample.counts[:1],
        rows=lambda found: pd.DataFrame([{"answer": "headcount", "estimate": found.patients}]),
    ),
    stored={"headcount": Headcount},
    disclosure=f"{__name__}:RULE",
    presentation=f"{__name__}:PRESENTATION",
)


@pytest.fixture
def register():
    before = list(registry.ANSWERS)
    yield registry.ANSWERS.append
    registry.ANSWERS[:] = before


@pytest.fixture(scope="module")
def run():
    return run_on(patients(437), bootstrap=4)


def test_one_line_takes_an_answer_to_the_store_the_files_and_the_report(register, run, tmp_path):
    register(HEADCOUNT)
    hospital, store = Hospital(tmp_path), Store.in_memory()
    hospital.configure(model={"bootstrap": 4, "method": "balanced"})
    [artifact] = [each for each in analyse(hospital, store) if each.stage == "answers"]
    stored = store.load_afresh(artifact.sha256)
    exact = stored.by_name()["headcount"]
    assert stored.means and exact.patients != (about := round(exact.patients, -3))
    assert exact == Headcount(stored.means.table["patients"][0] + 1100, replicates=4)
    rows = store.load_table(artifact.sha256).to_pandas().query("answer == 'headcount'")
    assert list(rows["estimate"]) == [exact.patients]
    assert f"Heads: {exact.patients}" in other_lines(stored)

    shown = run.showing(headcount=exact)
    files = answer_files(shown)
    assert json.loads(files["answers.json"])["headcount"] == [{"patients": about}]
    assert files["headcount.csv"].decode("utf-8-sig").split() == ["patients", str(about)]
    assert shown.metrics()["headcount"] == about
    assert f"There are about {about} heads." in render_summary(**vars(run), answers=shown)
    page = Page(render_report(**vars(run), answers=shown))
    assert f"There are about {about} heads." in page.text["headcount"]


def test_a_result_resamples_and_plots_a_registered_answer(register, run):
    register(HEADCOUNT)
    assert run.result.plot("heads").get_label() == "1437 in 4"


def test_a_run_with_no_further_answer_is_stored_as_in_format_2():
    run = run_on(patients(437, responding=4.0))  # so many answer that no chase is planned
    found = compute_answers(run.result._stages, run.result, {"performance": False}, {})
    assert type(found) is Answers and list(found.by_name()) == ["means", "effects"]


def failing_with(error):
    def fail(*_):
        raise error

    return replace(
        HEADCOUNT, calculation=replace(HEADCOUNT.calculation, compute=fail, statistic=fail)
    )


@pytest.mark.parametrize("error", [FloatingPointError(), LinAlgError(), InputError("Too few.")])
def test_a_breakdown_becomes_a_note(register, run, error):
    register(failing_with(error))
    stages = run.result._stages
    assert list(statistics_to_resample(stages.problem)) == ["means"]
    found = compute_answers(stages, run.result, {"performance": False}, {})
    assert found.means and len(NO_ANSWER.among(found.notes)) == 1


@pytest.mark.parametrize("kind", [KeyError, IndexError, ValueError])
def test_a_fault_of_ours_is_not_blamed_on_the_data(register, run, kind):
    register(failing_with(kind("ours")))
    with pytest.raises(kind, match="ours"):
        compute_answers(run.result._stages, run.result, {"performance": False}, {})
    with pytest.raises(kind, match="ours"):
        statistics_to_resample(run.result._stages.problem)


@pytest.mark.parametrize("stage", ["bootstrap", "answers", "extras"])
def test_a_cache_key_covers_the_calculations_but_no_wording(stage):
    modules = closure(f"sdglm.tasks.{stage}")
    assert "sdglm._answers.pooling_gain" in modules
    assert not [name for name in modules if name.startswith(("sdglm._report", "sdglm._disclosure"))]


def test_the_hash_of_a_run_covers_every_rule_and_section():
    named = [name for each in registry.ANSWERS for name in (each.disclosure, each.presentation)]
    assert {name.partition(":")[0] for name in named if name} <= set(refit_modules())


def test_no_two_answers_share_a_name_or_a_tag():
    tags = [*CLASSES, *(tag for each in registry.ANSWERS for tag in each.stored)]
    assert len(set(tags)) == len(tags)
    assert len({each.name for each in registry.ANSWERS}) == len(registry.ANSWERS)


def test_the_registry_and_fit_load_no_matplotlib():
    code = "import sys, sdglm._answers.registry; sdglm.fit; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_good_outcome_is_the_complement_with_its_ends_in_order():
    table = pd.DataFrame({"estimate": [0.25], "conf_low": [0.125], "conf_high": [0.5], "n": [8]})
    good = {"estimate": 0.75, "conf_low": 0.5, "conf_high": 0.875, "n": 8}
    assert as_good_outcome(table).iloc[0].to_dict() == good
    assert as_good_outcome(table.iloc[0]).to_dict() == good


def test_no_level_is_taken_for_everyone_or_for_the_gap():
    table = patients(600).assign(ward=["all", '"all"', "(missing)", None] * 150)
    levels, grouping = grouped_by(table["ward"])
    assert levels == ['""all""', '"(missing)"', '"all"', "(missing)"]
    assert [rows[0] for rows in grouping.members()] == [1, 2, 0, 3]
    table["ward"] = ["all", '"all"', "east", None] * 150
    result = sdglm.fit(
        "y ~ smoker + age",
        table,
        family="binomial",
        surrogate="score",
        method="balanced",
        bootstrap=0,
    )
    for found in (result.means, result.performance, result.calibration, result.net_benefit):
        assert found("ward").index.is_unique
    assert result.performance("ward").loc["all", "patients"].eq(600).all()
    assert result.performance("ward").loc['"all"', "patients"].eq(150).all()
