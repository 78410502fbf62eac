"""The report's section on effects."""

from dataclasses import replace

import pytest

from sdglm._answers.effects.tables import effects_of
from sdglm._report.blocks import Collapsible, Pictures, Table
from sdglm._report.page import render_report
from sdglm._report.questions.effects import section
from tests.helpers.reports import Page, patients, run_on

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")


def shown(run):
    effects = effects_of(run.result._stages.problem, run.result)
    return run.showing(effects=effects)


def answer(run):
    return section(replace(run.context(), answers=shown(run)))


def test_a_yes_or_no_covariate_takes_one_row_in_percentage_points():
    run = run_on(patients())
    found, row = answer(run), run.result.effects().loc["smoker[T.yes]"]
    table = found.blocks[0]
    assert table.head == ["Comparison", "Difference (95% CI)", "Risk ratio (95% CI)", "Joint p"]
    assert [cells[0] for cells in table.rows] == ["Smoker: yes vs no", "Age, per unit"]
    difference, ratio = (float(cell.split()[0]) for cell in table.rows[0][1:3])
    assert difference == pytest.approx(100 * row["estimate"], abs=0.51)
    assert ratio == pytest.approx(row["ratio"], abs=0.06)
    assert found.verdict.startswith("Smoker is clearly linked")
    assert f"{difference:g} percentage points higher (95% CI" in found.verdict


@pytest.mark.parametrize(
    ("family", "words"),
    [("gaussian", "the mean Y is"), ("poisson", "rate of Y is"), ("multinomial", "chance of")],
)
def test_each_family_has_its_own_words(family, words):
    assert words in answer(run_on(patients(family=family), family)).verdict


def test_a_link_is_clear_only_after_allowing_for_the_number_of_tests():
    run = run_on(patients())
    answers = shown(run)
    answers.by_name["effects"].tests["p_value"] = [0.03, 0.5]
    assert section(replace(run.context(), answers=answers)).verdict == (
        "No characteristic is clearly linked to the outcome. "
        "Smoker may be, but that could be chance."
    )


def test_a_run_without_errors_claims_nothing():
    found = answer(run_on(patients(), method="debiased"))
    assert "no link with the outcome can be called clear" in found.verdict
    assert "CI" not in str(found.blocks[0])


def test_a_thin_level_shows_no_number_and_a_long_table_is_folded():
    table = patients()
    table["ward <b>"] = ["tiny" if k < 12 else f"w{k % 10}" for k in range(len(table))]
    run = run_on(table, reference={"ward <b>": "w0"})
    clearest, every, curves = answer(run).blocks
    assert (type(clearest), type(every), type(curves.blocks[0])) == (Table, Collapsible, Pictures)
    rows = {cells[0]: cells[1:] for cells in every.blocks[0].rows}
    assert rows["Ward <b>: tiny vs w0"] == ["too few responders to show", "", "–"]
    page = Page(render_report(**vars(run) | {"answers": shown(run)}))
    assert "Ward <b>: w1 vs w0" in page.text["effects"]
