"""The commands in the manual, and the files in deployments/."""

import configparser
import json
import re
import shlex
import shutil
import tomllib

import pytest
import typer

from sdglm._study.schema import RunSection
from sdglm.flows._cli.app import app
from sdglm.flows._servers.up import worker_command
from sdglm.tasks._record.manifest import Manifest
from tests.conftest import ROOT
from tests.helpers.studies import DEMO
from tests.pipeline.support import Command, example

FIRST_REPORT = "guide/first-report.md"
MONTHLY_REFIT = "guide/monthly-refit.md"
CHASE = "guide/chase.md"
OPERATIONS = [f"operations/{name}.md" for name in ("audit", "deployment")]


def commands(*pages):
    text = "".join(example(page, "sh") for page in pages)
    return [line for line in text.splitlines() if line.startswith("sdglm ")]


def words(line, files):
    return [str(files.get(word, word)) for word in shlex.split(line, comments=True)[1:]]


def parses(name, *arguments):
    return typer.main.get_command(app).commands[name].make_context(name, list(arguments)).params


def test_the_guide_leads_from_extracts_to_what_it_shows(start, workspace, tmp_path):
    files = {path.name: shutil.copy(path, tmp_path) for path in DEMO.glob("*.csv")}
    files |= {name: tmp_path / name for name in ("study.toml", "scores.csv", "calls.csv")}
    files["new-patients.csv"] = files["operations.csv"]
    draft, check, run = (words(line, files) for line in commands(FIRST_REPORT))
    later = [words(line, files) for line in commands(MONTHLY_REFIT)]
    # test_installed.py and test_deploy.py run these two.
    assert all(parses(*each) for each in later if each[0] in ("up", "deploy"))
    later = [each for each in later if each[0] not in ("up", "deploy")]

    done = [Command(each, {}).finish() for each in (draft, check)]
    done += [start(workspace, *each, charts=False).finish() for each in (run, *later)]

    printed = [line.split() for each in done for line in each.stdout.splitlines()]
    shown = [line.split() for line in example(FIRST_REPORT, "text").splitlines()]
    assert [line for line in shown if line not in printed] == []
    drafted = tomllib.loads(files["study.toml"].read_text("utf-8"))
    for table, keys in tomllib.loads(example(FIRST_REPORT, "toml")).items():
        assert keys.items() <= drafted[table].items()
    assert files["scores.csv"].exists()
    assert len(files["calls.csv"].read_text("utf-8").splitlines()) > 1
    reading = (ROOT / "docs/guide/reading-the-report.md").read_text("utf-8")
    quoted = " ".join(re.findall(r"^> (.*)", reading, re.MULTILINE))
    assert quoted
    summaries = [path.read_text("utf-8") for path in workspace.root.glob("runs/*/summary.md")]
    assert any(quoted in summary for summary in summaries)


def test_the_guide_leads_through_a_chase(start, workspace, tmp_path):
    files = {path.name: shutil.copy(path, tmp_path) for path in DEMO.glob("*.csv")}
    files |= {name: tmp_path / name for name in ("study.toml", "to-call.csv")}
    Command(words(commands(FIRST_REPORT)[0], files), {}).finish()
    plan, *later = (words(line, files) for line in commands(CHASE))

    planned = start(workspace, *plan, charts=False).finish()
    with files["study.toml"].open("a", encoding="utf-8") as study:
        study.write("\n" + example(CHASE, "toml"))
    _, run = (start(workspace, *each, charts=False).finish() for each in later)

    printed = [line.split() for line in planned.stdout.splitlines()]
    assert [
        line for line in example(CHASE, "text").splitlines() if line.split() not in printed
    ] == []
    assert len(files["to-call.csv"].read_text("utf-8").splitlines()) > 1
    assert "chase-not-used" in run.stderr


@pytest.mark.parametrize("line", commands(*OPERATIONS))
def test_commands_run(line, restored, start):
    name, *arguments = words(line, {})
    if name == "deploy":  # test_deploy.py runs it
        assert parses(name, *arguments)
    else:
        start(restored, name, *arguments, charts=False).finish()


def test_the_toml_example_is_a_run_table():
    assert RunSection(**tomllib.loads(example("operations/deployment.md", "toml"))["run"]).dask


def test_every_key_of_the_manifest_is_described():
    named = set(
        re.findall(r"`(\w+)`", (ROOT / "docs/reference/stored-formats.md").read_text("utf-8"))
    )
    assert set(Manifest.model_fields) <= named


def test_the_unit_and_the_image_start_the_worker_as_sdglm_up_does():
    unit = configparser.ConfigParser(strict=False)
    unit.read(ROOT / "deployments" / "sdglm-worker.service")
    image = (ROOT / "deployments" / "Dockerfile").read_text()

    assert unit["Service"]["ExecStart"].removeprefix("/opt/sdglm/bin/").split() == worker_command()
    assert json.loads(image.rpartition("CMD")[2]) == worker_command()
    for sources in re.findall(r"^COPY (?!--)(.*) \S+$", image, re.MULTILINE):
        assert all((ROOT / source).exists() for source in sources.split())
