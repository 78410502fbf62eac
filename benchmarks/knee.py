"""NHS England's knee replacements of one year, and their outcomes hidden provider by provider."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.provider_masking import chance_by_provider
from sdglm._arrays import Flags
from sdglm._validation.scenarios.response import response_chance

MCID = 7
RESPONSE_RATE = 0.4
# In the log odds of responding: the better off answer more, the disabled and the young less.
RESPONSE = {"score": 0.7, "disabled": -0.5, "young": -0.6}
ITEMS = [f"item{number}" for number in range(1, 13)]
COVARIATES = "age + sex + revision + disabled + diabetes + depression + heart"
_NO_ANSWER = 9
_OXFORD = "Knee Replacement Pre-Op Q "


def reference_folder() -> Path:
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    return Path(os.environ.get("SDGLM_REFERENCE_DATA", default))


def read_zipped(path: Path, **options: Any) -> pd.DataFrame:
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if not name.startswith("__MACOSX"))
        table: pd.DataFrame = pd.read_csv(archive.open(name), **options)
    return table


def knee_patients(folder: Path | None = None, year: str = "1819") -> pd.DataFrame:
    """Those with both scores and every covariate. `poor` is 1 for a gain below the MCID."""
    name = "Replacements" if year == "1718" else "Replacement"  # as the files were published
    path = (folder or reference_folder()) / "nhs-knee" / f"Knee {name} Provider {year}.csv.zip"
    raw = read_zipped(path, na_values=["*"])
    table = pd.DataFrame(
        {
            "provider": raw["Provider Code"],
            "age": raw["Age Band"].replace({"40 to 49": "50 to 59", "90 to 120": "80 to 89"}),
            "sex": raw["Gender"].map({1: "male", 2: "female"}),
            "revision": raw["Revision Flag"],
            "disabled": raw["Pre-Op Q Disability"].map({1: 1.0, 2: 0.0}),
            "diabetes": (raw["Diabetes"] == 1).astype(float),
            "depression": (raw["Depression"] == 1).astype(float),
            "heart": (raw["Heart Disease"] == 1).astype(float),
            "pre": raw[f"{_OXFORD}Score"],
            "gain": raw["Knee Replacement Post-Op Q Score"] - raw[f"{_OXFORD}Score"],
        }
    ).dropna()
    items = raw.filter(like=_OXFORD).drop(columns=f"{_OXFORD}Score")
    table[ITEMS] = items.where(items != _NO_ANSWER).loc[table.index].to_numpy()
    return table.assign(poor=(table["gain"] < MCID).astype(float)).reset_index(drop=True)


def responds(table: pd.DataFrame, rng: np.random.Generator) -> Flags:
    """Who answers, by their own baseline and at a rate that differs by provider."""
    score = (table["pre"] - table["pre"].mean()) / table["pre"].std()
    terms = table[["disabled"]].assign(score=score, young=(table["age"] == "50 to 59") * 1.0)
    chance = response_chance(terms, RESPONSE, RESPONSE_RATE)
    return np.asarray(rng.random(len(table)) < chance_by_provider(chance, table["provider"], rng))
