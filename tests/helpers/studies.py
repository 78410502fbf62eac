"""Small studies written to disk and read back by the real code."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sdglm import InputError, data
from sdglm._cohort.build import build_cohort
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import load_study

DEMO = Path(data.__file__).parent / "demo"

SINGLE = """
[table]
path = "{path}"
id = "id"
date = "operated"
{table}
[outcome]
pre = "before"
post = "later"
mcid = 5
[model]
covariates = {covariates}
{model}
"""

LINKED = """
[table]
path = "operations*"
id = "id"
date = "day"
{table}
[surveys]
path = "surveys*"
id = "id"
date = "day"
{surveys}
[windows]
pre = [-90, 0]
post = [300, 425]
{windows}
[outcome]
pre = "score"
post = "score"
[model]
covariates = {covariates}
{model}
"""


def single(table="", model="", path="table*", covariates=("bmi", "site", "pain")):
    return SINGLE.format(path=path, table=table, model=model, covariates=list(covariates))


def linked(table="", surveys="", windows="", model="", covariates=("tag",)):
    parts = {"table": table, "surveys": surveys, "windows": windows, "model": model}
    return LINKED.format(**parts, covariates=list(covariates))


def patients(count=40):
    """A clean single table, with zeros to lose, accents to garble and a `None` to mistake."""
    random = np.random.default_rng(1)
    before = random.integers(10, 30, count)
    return pd.DataFrame(
        {
            "id": [f"{n:05d}" for n in range(1, count + 1)],
            "operated": pd.date_range("2022-01-03", periods=count, freq="9D").date,
            "bmi": random.normal(30, 4, count).round(2),
            "site": np.resize(["Zürich", "Besançon", "St. Mary's, North"], count),
            "pain": np.resize(["None", "Mild"], count),
            "before": before,
            "later": np.where(np.arange(count) % 5, before + random.integers(0, 12, count), np.nan),
        }
    )


def day(offset):
    return str(np.datetime64("2022-06-01") + offset)


def cohort_of(path, as_of=None):
    study = load_study(path)
    return build_cohort(study, take_snapshot(study, as_of), as_of)


def removed(cohort, source="table"):
    return {s.label: s.removed for s in cohort.attrition if s.source == source and s.removed}


def note(cohort, code):
    return next((each.message for each in cohort.notes if each.code == code), "")


class Folder:
    def __init__(self, path):
        self.path = Path(path)

    def write(self, name, content):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path / name

    def cohort(self, study, as_of=None, **files):
        """Each keyword is written as NAME.csv."""
        for name, content in files.items():
            self.write(f"{name}.csv", content)
        return cohort_of(self.write("study.toml", study), as_of)

    def refusal(self, study, as_of=None, **files):
        with pytest.raises(InputError) as caught:
            self.cohort(study, as_of, **files)
        self.public = caught.value.public
        return str(caught.value)
