"""Month after month: the comparison, the gates and the champion."""

from datetime import date

import pandas as pd
import pytest

from sdglm._study.schema import GatesSection
from sdglm.tasks._record.comparison import RARE_LEVEL, compare
from sdglm.tasks._record.findings import Coefficient, CohortFacts, CovariateSummary, Findings
from sdglm.tasks._record.headline import Headline
from sdglm.tasks._record.registry.gates import Champion, failed_gates
from tests.pipeline.support import last_manifest


@pytest.fixture
def workspace(workspace, request):
    """A test that uses `restored` goes on from the shared first run."""
    return request.getfixturevalue("restored") if "restored" in request.fixturenames else workspace


def champion(mlflow):
    return int(mlflow.get_registered_model("hips").aliases["champion"])


def test_a_new_wave_is_compared_and_a_late_run_gives_its_own_month(refit, hospital, mlflow):
    first = refit("--as-of", "2024-09-01").json
    hospital.add_wave(3, sites=("north", "south", "west"))

    second = refit("--as-of", "2024-11-01", charts=True).json

    changes = second["comparison"]
    assert changes["previous_run_id"] == first["run_id"]
    assert changes["rows"] == {"before": 400, "now": 800}
    assert changes["response_rate"]["now"] == second["cohort"]["responders"] / 800
    assert changes["new_levels"] == {"site": ["west"]}
    old, new = (pd.DataFrame(run["coefficients"]).set_index("term") for run in (first, second))
    move = (new["estimate"] - old["estimate"]) / old["std_error"].combine(new["std_error"], max)
    assert changes["moves"] == pytest.approx(move.dropna().to_dict())
    assert champion(mlflow) == 2

    backfill = refit("--as-of", "2024-08-30").json

    assert backfill["coefficients"] == first["coefficients"]
    assert backfill["promotion"]["outcome"] == "backfilled"
    assert champion(mlflow) == 2
    assert len(mlflow.search_model_versions("name = 'hips'")) == 2


@pytest.mark.usefixtures("restored")
def test_a_jump_keeps_the_old_champion_until_it_is_accepted(refit, hospital, mlflow, prefect):
    hospital.add_wave(2, rows=2000, age_effect=-0.4)

    held = refit().manifest

    assert champion(mlflow) == 1
    state = prefect.state(held)
    assert state["name"] == "Held" and "max_jump" in state["message"]
    assert "age by" in mlflow.get_model_version("hips", "2").tags["sdglm.gates"]
    assert "max_jump" in mlflow.get_run(held.run_id).data.tags["sdglm.promotion_reason"]
    assert refit().json["promotion"]["outcome"] == "held"  # waiting is no explanation

    mlflow.set_registered_model_alias("hips", "champion", "2")
    assert refit().json["promotion"]["outcome"] == "unchanged"


def test_an_extract_on_a_new_scale_is_held_until_it_is_accepted(refit, hospital, mlflow):
    refit()
    wave = hospital.wave()
    wave[["before", "after"]] *= 100 / 48
    hospital.save(wave)
    hospital.configure(gates={"accept": ["scores-change"]})

    held = refit().json

    assert champion(mlflow) == 1
    first = held["notes"][0]
    assert (first["code"], first["level"]) == ("scores-changed", "probably-wrong")
    assert any("Did you mean 'scores-changed'" in each for each in held["warnings"])
    assert "headline-moved" in " ".join(held["promotion"]["reasons"])

    hospital.configure(gates={"accept": ["scores-changed", "headline-moved"], "max_jump": 50})
    accepted = refit().json

    assert champion(mlflow) == 2
    assert accepted["notes"][0] == first | {"accepted": True}


@pytest.mark.usefixtures("restored")
def test_a_new_level_that_becomes_the_reference_is_not_compared(refit, hospital, mlflow):
    hospital.add_wave(2, sites=("east", "north", "south"))

    shifted = refit().manifest

    assert "site[T.north]" in [row.term for row in shifted.findings.coefficients]
    assert shifted.comparison.moves == {}
    assert "changed a reference level" in " ".join(shifted.comparison.sentences())
    assert champion(mlflow) == 1 and "reference level" in shifted.promotion.sentence()

    hospital.configure(model={"reference": {"site": "north"}})
    assert refit().json["promotion"]["outcome"] == "promoted"


@pytest.mark.usefixtures("restored")
def test_a_rollback_stands_while_there_is_no_new_data(refit, hospital, mlflow):
    hospital.add_wave(2)
    refit()
    mlflow.set_registered_model_alias("hips", "champion", "1")

    assert refit().json["promotion"]["outcome"] == "unchanged"
    assert champion(mlflow) == 1


def test_other_settings_on_the_same_data_are_a_new_version(ran, start, restored, hospital, mlflow):
    hospital.configure(model={"pooling": "auto"})
    shown = start(restored, "run", hospital.study, charts=False).finish().stdout
    assert "No new data" in shown and "other settings" in shown and "Version 2 passed" in shown
    manifest = last_manifest(restored)
    assert len(manifest.comparison.moves) == 4  # the same model, so a jump would have been held
    assert manifest.study["model"]["pooling"] == "auto"
    assert mlflow.get_run(manifest.mlflow_run_id).data.params["pooling"] == "auto"
    assert "pooling" not in ran.manifest.study["model"]


def test_a_thin_levels_numbers_are_kept_out_of_mlflows_table(refit, hospital, mlflow, workspace):
    wave = hospital.wave()
    wave.loc[wave.index[wave["after"].notna()][:4], "site"] = "island"
    hospital.save(wave)
    hospital.configure(model={"reference": {"site": "north"}})

    output = refit().json

    table = pd.read_csv(workspace.runs / output["run_id"] / "coefficients.csv").set_index("term")
    assert list(table.index[table["estimate"].isna()]) == ["site[T.island]"]
    metrics = mlflow.get_run(output["run_id"]).data.metrics
    assert not [name for name in metrics if name.startswith("estimate") and "island" in name]
    assert all(row["estimate"] is not None for row in output["coefficients"])


def findings(responders=100, failed=0.0, estimate=0.0, definition="a", mcid=5.0, **covariates):
    return Findings(
        cohort=CohortFacts(rows=400, responders=responders, mcid=mcid, digest=str(covariates)),
        family="binomial",
        outcome_meaning="",
        definition=definition,
        references="north",
        covariates=covariates,
        coefficients=[Coefficient(term="age", estimate=estimate, std_error=0.1)],
        withheld=[],
        min_cell=11,
        diagnostics={"failed_share": failed},
        fingerprint="",
    )


@pytest.mark.parametrize(
    ("now", "failing"),
    [
        (findings(responders=50, failed=0.05, estimate=0.29), None),
        (findings(responders=49), "min_responders"),
        (findings(failed=0.06), "max_failed_share"),
        (findings(estimate=-0.31), "max_jump"),
        (findings(estimate=None), "max_jump"),
        (findings(estimate=5, definition="another model"), None),
    ],
)
def test_gates(now, failing):
    reasons = failed_gates(
        GatesSection(), now, Champion("1", None, "a", "north", findings().coefficients)
    )
    assert [failing in reason for reason in reasons] == ([True] if failing else [])


@pytest.mark.parametrize(
    ("change", "champions_error", "failing"),
    [
        ({}, None, None),
        ({}, 0.1, "moved from the champion's"),
        ({"diagnostics": {"failed_share": 1.0}}, None, "max_failed_share"),
        ({"references": "south"}, None, "reference level"),
        ({"withheld": ["age"]}, None, "No coefficient"),
    ],
)
def test_a_run_with_no_standard_errors_is_judged_on_what_it_has(change, champions_error, failing):
    bare = {"coefficients": [Coefficient(term="age", estimate=0.4)]}
    before = [Coefficient(term="age", estimate=0, std_error=champions_error)]
    now = findings().model_copy(update=bare | change)
    reasons = failed_gates(GatesSection(), now, Champion("1", None, "a", "north", before))
    assert [failing in reason for reason in reasons] == ([True] if failing else [])


@pytest.mark.parametrize(
    ("chased_before", "chased_now", "responders_mean", "failures"),
    [(False, True, 0.1, 0), (False, True, 0.3, 1), (True, True, 0.1, 2), (True, False, 0.1, 2)],
)
def test_only_a_first_chase_explains_a_jump(chased_before, chased_now, responders_mean, failures):
    then = Headline(responders_mean=0.1, corrected_mean=0.1, std_error=0.01, sd=0.3)
    moved = then.model_copy(update={"responders_mean": responders_mean, "corrected_mean": 0.3})
    now = findings(estimate=1).model_copy(update={"headline": moved, "chased": chased_now})
    before = Champion("1", None, "a", "north", findings().coefficients, "", then, not chased_before)
    assert len(failed_gates(GatesSection(), now, before)) == failures


def test_a_study_with_no_bootstrap_is_promoted_each_month(refit, hospital, mlflow):
    hospital.configure(model={"bootstrap": 0})
    refit()
    hospital.add_wave(2)
    second = refit().json
    assert all(row["std_error"] is None for row in second["coefficients"])
    assert (second["promotion"]["outcome"], champion(mlflow)) == ("promoted", 2)


@pytest.mark.parametrize(("earlier", "moves"), [(1, {}), (11, {"age": 2}), (20, {"age": 2})])
def test_a_run_that_withheld_less_is_not_quoted(earlier, moves):
    before = findings().model_copy(update={"min_cell": earlier})
    assert compare(findings(estimate=0.2), before, "0", date(2024, 9, 1)).moves == moves


def test_drift_and_levels_are_reported_without_naming_rare_ones():
    before = findings(
        age=CovariateSummary(mean=60, sd=10), site=CovariateSummary(levels={"a": 380, "b": 20})
    )
    now = findings(
        mcid=6.0,
        age=CovariateSummary(mean=65, sd=10),
        site=CovariateSummary(levels={"a": 398, "secret": 2}),
    )

    found = compare(now, before, "0123456789", date(2024, 9, 1))

    assert found.drift["age"] == 0.5
    assert (found.new_levels, found.vanished_levels) == ({"site": [RARE_LEVEL]}, {"site": ["b"]})
    text = " ".join(found.sentences())
    assert "from 5 to 6" in text and "age (+0.50)" in text and "400" not in text
