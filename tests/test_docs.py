"""The manual's Python examples run, and its links and names are right."""

import ast
import inspect
import re
import shutil
import tomllib
from dataclasses import fields

import pytest
import typer
import yaml
from typer.testing import CliRunner

import sdglm
from sdglm.flows._cli.app import app
from tests.conftest import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


# These examples read an exported run, so the pipeline's tests run them.
NEED_AN_EXPORT = ("audit.md", "imputation.md")
SELF_CONTAINED = [page for page in PAGES if examples(page) and page.name not in NEED_AN_EXPORT]


@pytest.fixture
def guide_folder(tmp_path, monkeypatch):
    """The folder in which the guide's reader works, with the extracts and their drafted study."""
    monkeypatch.chdir(tmp_path)
    extracts = ["operations.csv", "surveys.csv"]
    for name in extracts:
        shutil.copy(ROOT / "data" / "demo" / name, tmp_path)
    assert CliRunner().invoke(app, ["init", *extracts, "--output", "study.toml"]).exit_code == 0
    return tmp_path


@pytest.mark.filterwarnings("error::sdglm.SdglmWarning")
@pytest.mark.parametrize("page", SELF_CONTAINED, ids=lambda page: page.name)
def test_python_examples_run_without_warnings(page, guide_folder, capsys):
    before = set(guide_folder.iterdir())
    exec("\n".join(examples(page)), {})
    assert capsys.readouterr().out or set(guide_folder.iterdir()) > before


def test_the_guides_study_has_25_settings_and_compares_surgeons(tmp_path):
    (text,) = examples(DOCS / "guide/your-study.md", "toml")
    assert len(re.findall(r"^\w+ = ", text, re.MULTILINE)) == 25
    for file in (ROOT / "data/demo/full").glob("*.csv"):
        shutil.copy(file, tmp_path)
    (tmp_path / "study.toml").write_text(text, "utf-8")

    checked = CliRunner().invoke(app, ["check", str(tmp_path / "study.toml")])

    assert checked.exit_code == 0, checked.output
    assert "surgeon" in checked.output


def test_every_python_example_corrects_for_its_baseline():
    """`baseline=` only defines the outcome, so an example that stops there teaches a biased fit."""
    code = ast.parse("\n".join(example for page in PAGES for example in examples(page)))
    calls = [node for node in ast.walk(code) if isinstance(node, ast.Call)]
    fits = [(call, {each.arg: each.value for each in call.keywords}) for call in calls]
    with_baseline = [(call, given) for call, given in fits if "baseline" in given]
    assert with_baseline
    for call, given in with_baseline:
        surrogates = ast.unparse(given["surrogate"]) if "surrogate" in given else ""
        covariates = call.args[0].value.partition("~")[2]
        assert given["baseline"].value in re.findall(r"\w+", f"{surrogates} {covariates}")


def test_every_study_example_corrects_for_its_baseline():
    studies = [tomllib.loads(example) for page in PAGES for example in examples(page, "toml")]
    with_baseline = [study for study in studies if "pre" in study.get("outcome", {})]
    assert with_baseline
    for study in with_baseline:
        surrogates = study.get("surrogate", {}).get("columns", [])
        covariates = study.get("model", {}).get("covariates", [])
        assert study["outcome"]["pre"] in surrogates + covariates


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_every_page_that_the_source_names_exists():
    folders = ("sdglm", "flows", "tasks", "benchmarks", "data", "deployments", "tests")
    suffixes = ("", ".py", ".toml", ".yaml", ".service", ".html", ".css")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*")]
    texts = [file.read_bytes() for file in files if file.is_file() and file.suffix in suffixes]
    named = set(re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", b"\n".join(texts).decode("latin-1")))
    assert named
    for path, anchor in named:
        assert (ROOT / path).exists(), path
        assert not anchor or anchor in anchors(ROOT / path), anchor


def test_the_index_lists_every_page():
    index = (DOCS / "README.md").read_text("utf-8")
    paths = [page.relative_to(DOCS).as_posix() for page in DOCS.glob("*/**/*.md")]
    assert [path for path in paths if f"({path})" not in index] == []


def level_of(arguments):
    if "probably_wrong=True" in arguments:
        return "Probably wrong"
    return "Record" if "FOR_THE_RECORD" in arguments else "Limits"


def test_the_warnings_page_lists_exactly_the_codes_of_the_source_with_their_levels():
    files = [file for name in ("sdglm", "flows", "tasks") for file in (ROOT / name).rglob("*.py")]
    source = "".join(file.read_text("utf-8") for file in files)
    concerns = re.findall(r'\bConcern\(\s*"([\w-]+)"(.*?)\)\n', source, re.DOTALL)
    page = (DOCS / "reference/warnings.md").read_text("utf-8")
    rows = re.findall(r"^\| (.*?) \| (.*?) \|", page, re.MULTILINE)
    listed = {code: level for codes, level in rows for code in re.findall(r"`([\w-]+)`", codes)}
    assert concerns
    assert listed == {code: level_of(arguments) for code, arguments in concerns}


def test_the_commands_page_names_exactly_the_commands_and_their_options():
    commands = typer.main.get_command(app).commands
    names = {each.opts[0] for command in commands.values() for each in command.params}
    page = (DOCS / "reference/commands.md").read_text("utf-8")
    assert set(re.findall(r"`sdglm (\w+)", page)) == set(commands)
    assert set(re.findall(r"`(--[\w-]+)", page)) == {name for name in names if name[:2] == "--"}


def test_the_api_page_names_everything_public():
    members = [*(field.name for field in fields(sdglm.Result)), *dir(sdglm.Result)]
    public = {*sdglm.__all__, *inspect.signature(sdglm.fit).parameters, *members}
    named = set(re.findall(r"\w+", (DOCS / "reference/api.md").read_text("utf-8")))
    assert {name for name in public - named if not name.startswith("_")} == set()


def test_the_citation_has_the_packages_version_and_licence():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])


def test_the_source_files_that_the_manual_names_exist():
    folders = ("sdglm", "tasks", "flows", "tests", "benchmarks", "data")
    files = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {
        name for page in PAGES for name in re.findall(r"`([\w/]+\.py)`", page.read_text("utf-8"))
    }
    named.remove("sdglm/_method/methods/uniform.py")  # the reader is told to write it
    assert {name for name in named if not any(f.endswith(f"/{name}") for f in files)} == set()
