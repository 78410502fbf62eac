"""Do the corrected rates recover what was hidden? `python -m benchmarks.rates [repeats]`."""

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

import sdglm
from benchmarks.knee import COVARIATES, ITEMS, knee_patients, reference_folder, responds
from benchmarks.provider_masking import PROVIDER_SPREAD
from sdglm._answers.means.table import means_of
from sdglm._arrays import Flags
from sdglm._method.grouping import ALL
from sdglm._threads import one_blas_thread

REPEATS, REPLICATES, SEED = 200, 20, 2026
_PAIN, _PAIN_MCID = "PAIN_INTENSITY_AVERAGE", 2


@dataclass(frozen=True)
class RateDesign:
    name: str
    patients: pd.DataFrame
    n: int
    formula: str
    family: str
    items: list[str]
    by: list[str]
    responds: Callable[[pd.DataFrame, np.random.Generator], Flags]
    provider: str | None = None


def designs() -> Iterator[RateDesign]:
    knee = knee_patients()
    knee["baseline"] = pd.qcut(knee["pre"], 3, labels=False)
    knee["sector"] = np.where(knee["provider"].str.startswith("R"), "trust", "independent")
    by = ["age", "sex", "revision", "baseline", "sector"]
    poor = RateDesign(
        "Knee, poor outcome", knee, 3000, f"poor ~ {COVARIATES}", "binomial", ITEMS, by, responds
    )
    yield poor
    knee["worse"] = 1.0 * (knee["gain"] < 0)
    yield replace(poor, name="Knee, ending worse", n=500, formula="worse ~ sex + disabled")
    gain = replace(poor, name="Knee, gain", formula=f"gain ~ {COVARIATES}", family="gaussian")
    yield gain
    results = knee.groupby("provider")["gain"].transform("mean")
    linked = knee.assign(standing=(results - results.mean()) / results.std())
    name = "Knee, gain; better providers hear more"
    yield replace(gain, name=name, patients=linked, responds=_by_standing, provider="provider")
    pain, items = _pain_patients()
    formula, by = "poor ~ age + sex + medicaid", ["sex", "medicaid", "baseline", "heavy"]
    yield RateDesign("Pain, poor outcome", pain, 1500, formula, "binomial", items, by, _by_pain)


def _by_standing(table: pd.DataFrame, rng: np.random.Generator) -> Flags:
    score = (table["pre"] - table["pre"].mean()) / table["pre"].std()
    chance = special.expit(-0.5 + 0.7 * score + PROVIDER_SPREAD * table["standing"])
    return np.asarray(rng.random(len(table)) < chance)


def _pain_patients() -> tuple[pd.DataFrame, list[str]]:
    """The registry's responders. Being heavy is no covariate, and has gaps."""
    raw = pd.read_csv(reference_folder() / "choir-pain" / "pain.csv.gz")
    items = [_PAIN, *(name for name in raw if name.startswith(("PROMIS_", "GH_")))]
    names = {"AGE_AT_CONTACT": "age", "PAT_SEX": "sex", "MEDICAID_BIN": "medicaid"}
    raw = raw.dropna(subset=[_PAIN, f"{_PAIN}.FOLLOW_UP", *names]).rename(columns=names)
    table = raw[[*names.values(), *items]].assign(
        poor=1.0 * (raw[_PAIN] - raw[f"{_PAIN}.FOLLOW_UP"] < _PAIN_MCID),
        baseline=pd.qcut(raw[_PAIN], 3, labels=False),
        heavy=(raw["BMI"] >= 30).map({True: "yes", False: "no"}).where(raw["BMI"].notna(), "gap"),
    )
    return table.reset_index(drop=True), items


def _by_pain(table: pd.DataFrame, rng: np.random.Generator) -> Flags:
    """The registry names no provider, so response differs by a group that the model lacks."""
    score = (table[_PAIN] - table[_PAIN].mean()) / table[_PAIN].std()
    chance = special.expit(-0.2 - 0.7 * score - PROVIDER_SPREAD * (table["heavy"] == "yes"))
    return np.asarray(rng.random(len(table)) < chance)


def _true_means(design: RateDesign, table: pd.DataFrame) -> pd.Series:
    y = table[design.formula.split()[0]]
    by_level = {by: y.groupby(table[by].astype(str)).mean() for by in design.by}
    return pd.concat({"": pd.Series({ALL: y.mean()}), **by_level}, names=["by", "level"])


def one_repeat(design: RateDesign, number: int) -> pd.DataFrame:
    """Patients are drawn with replacement, so the whole file's mean is exactly the true value."""
    rng, outcome = np.random.default_rng([SEED, number]), design.formula.split()[0]
    table = design.patients.take(rng.integers(len(design.patients), size=design.n))
    table = table.reset_index(drop=True)
    hidden = table.assign(**{outcome: table[outcome].where(design.responds(table, rng))})
    options = {"family": design.family, "provider": design.provider, "seed": number}
    options |= {"items": design.items, "dimension": 1, "bootstrap": 0}
    stages = sdglm.fit(design.formula, hidden, **options)._stages
    # The coefficients need no replicates here.
    stages = replace(stages, settings=stages.settings.model_copy(update={"bootstrap": REPLICATES}))
    groups = table[design.by].astype(str).astype("category").take(stages.problem.rows)
    found = means_of(stages, groups).table.set_index(["by", "level"])
    return found.assign(own=_true_means(design, table), truth=_true_means(design, design.patients))


def summary(design: RateDesign, found: pd.DataFrame) -> str:
    found = found.dropna(subset="estimate")
    cells = [design.name, f"{design.n:,}"]
    for target in ("own", "truth"):
        covers = found[target].between(found["conf_low"], found["conf_high"])
        by_level = covers.groupby(["by", "level"]).mean()
        groups = by_level.drop(("", ALL))
        cells.append(f"{by_level['', ALL]:.3f}, {groups.mean():.3f}, {groups.min():.3f}")
    overall = found.xs(ALL, level="level")
    errors = overall[["estimate", "responders_only"]].sub(overall["truth"], axis=0)
    cells += [f"{error:+.3f}" for error in errors.mean()]
    cells.append(f"{overall['std_error'].mean() / errors['estimate'].std():.2f}")
    return f"| {' | '.join(cells)} |"


def main(repeats: int = REPEATS) -> None:
    warnings.simplefilter("ignore", sdglm.SdglmWarning)
    head = "Design | n | Covers the sample's mean | Covers the file's | Bias | Responders' bias"
    print(f"| {head} | SE / SD |")
    print("|---" * 7 + "|")
    with one_blas_thread():
        for design in designs():
            found = pd.concat([one_repeat(design, number) for number in range(repeats)])
            print(summary(design, found), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
