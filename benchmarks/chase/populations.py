"""Patients who all have both scores. Every covariate is a number, and a higher score is better."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from benchmarks import knee


@dataclass(frozen=True)
class Patients:
    table: pd.DataFrame  # `pre`, `post`, and the covariates, of which `male` is one
    mcid: float
    score_range: tuple[float, float]

    @property
    def covariates(self) -> list[str]:
        return list(self.table.columns.drop(["pre", "post"]))


@cache
def patients_of(name: str) -> Patients:
    """Return the population called knee-YEAR, pain or synthetic."""
    if name.startswith("knee-"):
        return _knee(name.removeprefix("knee-"))
    return {"pain": _pain, "synthetic": _synthetic}[name]()


def _knee(year: str) -> Patients:
    raw = knee.knee_patients(year=year)
    table = raw[["pre", "revision", "disabled", "diabetes", "depression", "heart"]].assign(
        post=raw["pre"] + raw["gain"],
        male=raw["sex"] == "male",
        under_60=raw["age"] == "50 to 59",
        in_60s=raw["age"] == "60 to 69",
        over_79=raw["age"] == "80 to 89",
    )
    return Patients(table.astype(float), knee.MCID, (0, 48))


def _pain() -> Patients:
    raw = pd.read_csv(knee.reference_folder() / "choir-pain" / "pain.csv.gz")
    table = pd.DataFrame(
        {
            "pre": 10 - raw["PAIN_INTENSITY_AVERAGE"],
            "post": 10 - raw["PAIN_INTENSITY_AVERAGE.FOLLOW_UP"],
            "decades": (raw["AGE_AT_CONTACT"] - 57) / 10,
            "male": raw["PAT_SEX"].map({"male": 1, "female": 0}),
            "comorbid": raw["CCI_TOTAL_SCORE"].clip(upper=1),
            "medicaid": raw["MEDICAID_BIN"].map({"yes": 1, "no": 0}),
            "depression": (raw["PROMIS_DEPRESSION"] - 55) / 10,
        }
    )
    return Patients(table.dropna().astype(float).reset_index(drop=True), 2, (0, 10))


def _synthetic(n: int = 100_000) -> Patients:
    """Gains have a long tail of bad results, which is longer in smokers, and meet a ceiling."""
    rng = np.random.default_rng(0)
    age, weight = rng.normal(size=(2, n))
    male, smoker, urgent = rng.random((3, n)) < np.array([[0.5], [0.2], [0.3]])
    pre = np.clip(40 - 3 * weight + 4 * male + rng.normal(0, 14, n), 0, 100)
    setback = rng.gamma(2, 7 + 3 * smoker) - 14
    gain = 22 - 0.4 * (pre - 40) - 3 * age - 2 * weight - 4 * urgent - setback
    post = np.clip(pre + gain + rng.normal(0, 10, n), 0, 100)
    covariates = {"age": age, "weight": weight, "male": male, "smoker": smoker, "urgent": urgent}
    table = pd.DataFrame({"pre": pre.round(), "post": post.round(), **covariates})
    return Patients(table.astype(float), 12, (0, 100))
