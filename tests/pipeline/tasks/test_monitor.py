"""The champion on the patients who fell due since it was fitted."""

import json
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdglm._cohort.build import build_cohort
from sdglm._extracts.snapshot import take_snapshot
from sdglm._inference.result import assemble
from sdglm._method.stages import run_stages
from sdglm._study import load_study
from sdglm.tasks import monitor
from sdglm.tasks._record.registry.models import StoredModel

DEMO = Path(__file__).parents[3] / "data" / "demo" / "full"
THEN, NOW = date(2024, 1, 31), date(2025, 1, 31)


@pytest.fixture(scope="module")
def months():
    study, found = load_study(str(DEMO / "study.toml")), []
    for day in (THEN, NOW):
        cohort = build_cohort(study, take_snapshot(study, day), day)
        settings = study.settings(cohort.family).model_copy(update={"bootstrap": 0})
        found.append((cohort, run_stages(cohort.problem(settings), settings)))
    (before, s), (cohort, stages) = found
    fitted = assemble(s.problem, s.surrogate, s.index, s.weights, s.estimate, (), s.settings)

    def check(monkeypatch, day=THEN, as_of=THEN, meaning=before.outcome_meaning):
        model = StoredModel(fitted._predictor, "first", "1", None, meaning)
        monkeypatch.setattr(monitor, "_champion", lambda *_: (model, day))
        run = SimpleNamespace(earlier=[SimpleNamespace(run_id="first", as_of=as_of)])
        return monitor.monitor.function(run, study, cohort, stages).performance

    return check, cohort.rows - before.rows


def test_the_new_patients_are_those_that_the_champions_cohort_lacked(months, monkeypatch):
    check, added = months
    assert check(monkeypatch).table["patients"][0] == added
    assert check(monkeypatch, as_of=None).table["patients"][0] < added


def test_it_says_why_there_are_no_figures(months, monkeypatch):
    check, _ = months
    assert "another outcome" in check(monkeypatch, meaning="Y is pain.").unavailable
    assert "Too few patients" in check(monkeypatch, day=NOW).unavailable


def test_a_half_sd_champion_is_checked_at_its_own_threshold(refit, hospital):
    """The check must equal that of a study which states the champion's MCID as a number."""
    hospital.configure(outcome={"mcid": "half-sd"})
    mcid = refit("--as-of", "2024-09-01").manifest.findings.cohort.mcid
    hospital.add_wave(3, rows=800, age_effect=1.0)

    moved = refit("--as-of", "2024-11-01").manifest.findings

    assert moved.cohort.mcid > mcid + 1  # so that the two thresholds part the patients differently
    hospital.configure(name="stated", outcome={"mcid": mcid})
    refit("--as-of", "2024-09-01")
    stated = refit("--as-of", "2024-11-01").manifest.findings
    assert any(name.startswith("champion") for name in moved.answer_metrics)
    assert moved.answers["champion"] == stated.answers["champion"]


def test_a_model_that_excludes_the_ceiling_holds_a_half_sd_only_rounded(refit, hospital, workspace):
    hospital.configure(outcome={"mcid": "half-sd", "ceiling": "exclude", "range": [-100, 200]})
    manifest = refit().manifest

    model = json.loads((workspace.runs / manifest.run_id / "model.json").read_text())

    exact, shown = manifest.findings.cohort.mcid, model["scope"]["rule"]["mcid"]
    assert exact < shown <= 1.05 * exact
    assert shown == round(shown, 2)
