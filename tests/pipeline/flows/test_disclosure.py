"""All that two real runs let out, read together. They differ by one late answer."""

import html
import json
import re
from types import SimpleNamespace

import pytest

from sdglm._disclosure.kinds import Limits, released
from sdglm._disclosure.run_metrics import RUN_METRICS
from sdglm.tasks._record.tracking.run import connect
from tests.pipeline.hospital import Hospital

# With five figures or more, and not part of a hash, a version or a name.
LONG_NUMBER = re.compile(r"(?<![\w.])(?=[\d.]*\.)(?:0\.0*)?[1-9](?:\.?\d){4,}(?![\w.])")


@pytest.fixture(scope="module")
def runs(start, new_workspace, prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-runs")
    hospital, workspace = Hospital(folder / "hospital"), new_workspace(folder / "workspace")
    hospital.configure(
        outcome={"mcid": "half-sd"},
        model={"bootstrap": 0, "method": "balanced", "reference": {"site": "north"}},
        report={"by": ["sex"]},
    )
    wave, found = hospital.wave(), []
    wave.loc[wave.index[wave["after"].notna()][:2], "site"] = "island"
    for is_late in (False, True):
        if is_late:
            wave.loc[wave["after"].isna().idxmax(), "after"] = 12
        hospital.save(wave)
        done = start(workspace, "run", hospital.study, "--json", charts=is_late).finish()
        manifest, mlflow = done.manifest, connect(workspace, workspace.embedded_tracking_uri)
        files = {name: (workspace.runs / manifest.run_id / name) for name in manifest.files}
        found.append(
            SimpleNamespace(
                id=manifest.run_id,
                output=done.json,
                findings=manifest.findings,
                files={name: path.read_text() for name, path in files.items()},
                tracked=mlflow.get_run(manifest.run_id).data,
                description=mlflow.get_model_version("hips", len(found) + 1).description,
                message=prefect.state(manifest)["message"],
            )
        )
    return found


def words_of(run):
    page = re.sub(r"<style>.*?</style>|<[^>]*>", " ", run.files["report.html"], flags=re.DOTALL)
    texts = [html.unescape(page), run.files["summary.md"], run.message, run.description]
    return " ".join([*texts, *run.tracked.tags.values(), *run.tracked.params.values()])


def test_the_later_run_says_first_that_the_two_must_not_both_be_released(runs):
    first, second = runs
    assert "Do not release" not in words_of(first)
    assert "do_not_release_with" not in first.output["answers"]
    assert second.files["summary.md"].split("\n\n")[1].startswith("**Do not release both")
    assert first.id[:8] in second.files["report.html"].partition("<h1>")[0]
    for answers in (json.loads(second.files["answers.json"]), second.output["answers"]):
        assert [run["run_id"] for run in answers["do_not_release_with"]] == [first.id]
    assert second.tracked.tags["sdglm.do_not_release_with"] == first.id


def test_the_later_run_alone_does_not_give_the_earlier_coefficients(runs):
    assert not [name for name in runs[1].tracked.metrics if name.startswith(("move.", "drift."))]
    assert "largest move" not in words_of(runs[1])


def test_the_mcid_does_not_tell_how_far_the_late_answer_is_from_the_mean(runs):
    for run in runs:
        exact, shown = run.findings.cohort.mcid, run.tracked.metrics["mcid"]
        assert shown == round(shown, 1) and 0 < shown - exact < 0.1
        assert f"less than {shown:g} " in run.description
        assert f"{exact:.4g}" not in words_of(run)


def test_no_number_passes_by_the_exit(runs):
    for run in runs:
        assert LONG_NUMBER.findall(words_of(run)) == []
        answers = [name for name in run.files if not name.startswith(("model", "coeff", "report"))]
        for name in answers:  # a ratio near 1 needs five figures or six
            assert [n for n in LONG_NUMBER.findall(run.files[name]) if len(n) > 7] == []
        by_term = ("estimate.", "std_error.", "seconds.", "cached.")
        own = {
            name: value
            for name, value in run.tracked.metrics.items()
            if not name.startswith(by_term) and name not in run.findings.answer_metrics
        }
        totals = (own["rows"], own["responders"])
        assert released(own, RUN_METRICS, Limits(11, totals)) == own
        assert not [name for name in run.tracked.metrics if "island" in name]
