"""Calls whose tables are released: the answers of a fit, and the fits that 8dbf3c0 first offered.

`python -m tests.released.tables` adds to `tables.json` the calls that it lacks. Run it with the
release that first offered them. It never rewrites an entry.
"""

import json
import shutil
import tempfile
import warnings
from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import sdglm
from sdglm._result.result import result_of
from sdglm._settings import Arithmetic
from tests.released.fits import FAMILIES, ITEMS, patients

FILE = Path(__file__).with_name("tables.json")
SCORE = {"formula": "post ~ a + b + group", "baseline": "pre", "mcid": 5, "family": "binomial"}
GAPS = {"surrogate": ["z", "month3", "month6"]}
IMPUTED = {"formula": "y ~ a + patchy + group", "missing_covariates": "impute", "bootstrap": 8}
WIDE = {"formula": "y ~ a + C(ward)", "bootstrap": 0}

FITS = {
    **{family: {"family": family} for family in FAMILIES},
    "balanced": {"method": "balanced", "family": "binomial", "bootstrap": 0},
    "clusters": {"cluster": "ward"},
    "interaction": {"formula": "y ~ a * group + bs(b, df=3)", "family": "binomial"},
    "change": SCORE | {"mcid": None, "family": "gaussian"},
    "half an SD": SCORE | {"mcid": "half-sd"},
    "acceptable state": SCORE | {"mcid": None, "acceptable": 30},
    "ceiling excluded": SCORE | {"score_range": (0, 48), "ceiling": "exclude"},
    "ceiling a success": SCORE | {"score_range": (0, 48), "ceiling": "success"},
    "deaths": SCORE | {"poor": "died"},
    "pooled": SCORE | {"pooling": "auto", "bootstrap": 60},
    "imputed covariate": IMPUTED,
    "imputed category": IMPUTED | {"formula": "y ~ a + patchy_group", "family": "binomial"},
    "imputed baseline": SCORE
    | {"baseline": "patchy_pre", "missing_baseline": "impute", "bootstrap": 8},
    "gap as a term": {"formula": "y ~ a + patchy", "missing_covariates": "indicator"},
    "interim gaps": GAPS,
    "interim gaps, balanced": GAPS | {"method": "balanced", "bootstrap": 0},
    "interim gaps, doubly robust": GAPS | {"method": "doubly-robust", "family": "binomial"},
    "item gaps": {"surrogate": None, "items": [*ITEMS[:3], "patchy_item"]},
    "wide": WIDE | {"bootstrap": 8},
    "wide, balanced": WIDE | {"method": "balanced"},
}
DEMOS = {"demo": "study.toml", "demo of change": "change.toml"}
ENDED_FOLLOW_UP = """
table = { path = "patients.csv", date = "operated" }
windows = { post = [150, 210] }
surrogate = { columns = ["z"], interim = ["month3"] }
model = { covariates = ["a", "b", "group"], dimension = 1, folds = 3, bootstrap = 20 }

[outcome]
pre = "pre"
post = "post"
mcid = 5
ends_follow_up = { death_date = "exclude", revision_date = "poor" }
"""

ANSWERS = {
    "coefficients": lambda result: result.table(),
    "mean": lambda result: result.means(),
    "means by group": lambda result: result.means(by="group"),
    "means by period": lambda result: result.means(by="Period of surgery"),
    "providers": lambda result: result.providers(),
    "overdispersed providers": lambda result: result.providers(overdispersion=True),
    "effects": lambda result: result.effects(),
    "effects within": lambda result: result.effects(within=True),
    "joint tests": lambda result: result.joint_tests(interactions=True),
    "risk curve": lambda result: result.risk_curve("b").iloc[::10],
    "performance": lambda result: as_second_release(result).performance(),
    "calibration": lambda result: as_second_release(result).calibration(),
    "net benefit": lambda result: result.net_benefit().iloc[::5],
    "sensitivity": lambda result: result.sensitivity([-1, 0, 1]).paths,
    "tipping points": lambda result: result.sensitivity().tipping,
    "pooling": lambda result: result.pooling(),
    "attrition": lambda result: result.attrition,
}
USUAL = ["means by group", "effects", "joint tests", "performance", "sensitivity"]
ASKED = {
    "gaussian": [*USUAL, "mean", "overdispersed providers", "providers", "tipping points"],
    "binomial": [*USUAL, "mean", "providers", "calibration", "net benefit"],
    "poisson": [*USUAL, "providers"],
    "multinomial": USUAL,
    "balanced": [*USUAL, "providers"],
    "clusters": ["means by group", "effects", "providers"],
    "interaction": ["effects within", "joint tests", "risk curve"],
    "deaths": ["mean"],
    "pooled": ["pooling", "means by group", "effects"],
    "imputed covariate": ["mean", "effects"],
    "interim gaps": ["mean"],
    "demo": ["attrition"],
    "demo of change": ["attrition", "means by period", "effects"],
    "demo of surgeons": ["attrition", "providers", "effects", "joint tests"],
    "ended follow-up": ["attrition", "mean"],
}
CALLS = [
    f"{name}: {answer}"
    for name in [*FITS, *DEMOS, "demo of surgeons", "ended follow-up"]
    for answer in ["coefficients", *ASKED.get(name, [])]
]


def as_second_release(result):
    """It pooled the folds' predictions, and a stored run of it still does."""
    stages = result._stages
    settings = stages.settings.model_copy(update={"arithmetic": Arithmetic.SECOND_RELEASE})
    return result_of(replace(stages, settings=settings))


def cohort(family, n):
    """The synthetic patients, with providers, scores of 0 to 48, deaths and further gaps."""
    data, rng = patients(family, n), np.random.RandomState(11)
    data["site"] = rng.choice(["east", "north", "south", "west"], n)
    data["pre"] = (24 + 8 * data["z"]).round().clip(0, 48)
    later = data["pre"] + 6 + 2 * data["a"] - 2 * data["z"] + 5 * rng.normal(size=n)
    data["died"] = rng.rand(n) < 0.04
    data["post"] = later.round().clip(0, 48).where(data["y"].notna() & ~data["died"])
    for name, known in (("month3", 0.7), ("month6", 0.6)):
        data[name] = (data["full"] + rng.normal(size=n)).where(rng.rand(n) < known)
    for name, source in (("patchy_pre", "pre"), ("patchy_group", "group"), ("patchy_item", "q4")):
        data[name] = data[source].where(rng.rand(n) < 0.85)
    return data


def fit_with_ended_follow_up():
    data = cohort("gaussian", 700)
    data["operated"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(data.index % 300, unit="D")
    event = (data["operated"] + pd.Timedelta(days=90)).where(data["died"])
    data["death_date"] = event.where(data.index % 2 == 0)
    data["revision_date"] = event.where(data.index % 2 == 1)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "patients.csv"), index=False)
        Path(folder, "study.toml").write_text(ENDED_FOLLOW_UP)
        return sdglm.fit_study(Path(folder, "study.toml"), "2025-12-31")


def fit_released_demo():
    """The study of `sdglm demo` as 8dbf3c0 had it, with no chase, on the extracts that ship."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("operations.csv", "surveys.csv"):
            shutil.copy(files("sdglm.data") / "demo" / "full" / name, folder)
        study = shutil.copy(Path(__file__).with_name("demo-of-surgeons.toml"), folder)
        return sdglm.fit_study(study, "2025-12-31")


@cache
def fitted(name):
    if name == "demo of surgeons":
        return fit_released_demo()
    if name == "ended follow-up":
        return fit_with_ended_follow_up()
    if name in DEMOS:
        return sdglm.fit_study(files("sdglm.data") / "demo" / DEMOS[name], "2025-12-31")
    usual = {"surrogate": "z", "family": "gaussian", "dimension": 1, "bootstrap": 20, "folds": 3}
    options = usual | FITS[name]
    formula = options.pop("formula", "y ~ a + b + group")
    data = cohort(options["family"], 2000 if name.startswith("wide") else 700)
    return sdglm.fit(formula, data, provider="site", **options)


def table(call):
    """Each column's values, with None for a missing one. The index counts as columns."""
    name, answer = call.split(": ")
    with warnings.catch_warnings(action="ignore", category=sdglm.SdglmWarning):
        frame = ANSWERS[answer](fitted(name))
    frame = frame.reset_index(drop=frame.index.names == [None] and frame.index.dtype == int)
    return {column: [_plain(value) for value in frame[column].tolist()] for column in frame}


def _plain(value):
    if pd.isna(value):
        return None
    return float(f"{value:.9g}") if isinstance(value, float) else value


if __name__ == "__main__":
    stored = json.loads(FILE.read_text()) if FILE.exists() else {}
    stored |= {call: table(call) for call in CALLS if call not in stored}
    lines = [f"{json.dumps(call)}: {json.dumps(columns)}" for call, columns in stored.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
