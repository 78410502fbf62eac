"""The manual's Python examples run, and its links and names are right."""

import inspect
import re
import tomllib
from dataclasses import fields

import pytest
import yaml

import sdglm
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


# These examples read an exported run, so the pipeline's tests run them.
NEED_AN_EXPORT = ("audit.md", "imputation.md")
SELF_CONTAINED = [page for page in PAGES if examples(page) and page.name not in NEED_AN_EXPORT]


@pytest.mark.filterwarnings("error::sdglm.SdglmWarning")
@pytest.mark.parametrize("page", SELF_CONTAINED, ids=lambda page: page.name)
def test_python_examples_run_without_warnings(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(examples(page)), {})
    assert capsys.readouterr().out or any(tmp_path.iterdir())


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


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_api_page_names_everything_public():
    members = [*(field.name for field in fields(sdglm.Result)), *dir(sdglm.Result)]
    public = {*sdglm.__all__, *inspect.signature(sdglm.fit).parameters, *members}
    named = set(re.findall(r"\w+", (ROOT / "docs/reference/api.md").read_text("utf-8")))
    assert {name for name in public - named if not name.startswith("_")} == set()


def test_the_citation_has_the_packages_version_and_licence():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
