"""The pages on data and on the study file stay true."""

import re
import tomllib

import pytest

from sdglm._study import Study, schema, sources
from tests.conftest import ROOT
from tests.helpers.studies import DEMO

DOCS = ROOT / "docs" / "reference"
NAMES = ("extracts.md", "file-formats.md", "redcap.md", "drafts.md", "checks.md")
NAMES += ("study-file.md", "interim.md", "outcomes.md")
PAGES = {name: (DOCS / name).read_text("utf-8") for name in NAMES}


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", "".join(PAGES.values()), re.DOTALL)


@pytest.mark.parametrize("example", blocks("toml"), ids=lambda text: text.split()[0])
def test_each_example_is_valid_within_the_demo_study(example):
    study = tomllib.loads((DEMO / "study.toml").read_text("utf-8"))
    for section, keys in tomllib.loads(example).items():
        study[section] = study.get(section, {}) | keys
        if "query" in keys:
            del study[section]["path"]
    assert Study.model_validate(study).name == "synthetic-hospital"


def test_every_key_is_in_the_reference():
    sections = [
        *sources.StudySection.__subclasses__(),
        sources.TableSection,
        sources.SurveysSection,
        schema.ModelSection,
    ]
    keys = {key for section in sections for key in section.model_fields}
    first_cells = re.findall(r"^\| (.*?) \||^#+ (.*)", PAGES["study-file.md"], re.MULTILINE)
    documented = set(re.findall(r"`\[?(\w+)", " ".join(map("".join, first_cells))))
    assert keys - documented == {"folder"}
