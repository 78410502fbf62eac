"""The synthetic hospital under each method and family, fitted with no server."""

import numpy as np
import pandas as pd

from sdglm._study import load_study
from sdglm.flows._engine.steps import Steps
from sdglm.flows._prepare import prepare
from sdglm.flows.refit import estimate
from sdglm.tasks.ingest import snapshot

_COLUMN = {"pre": None, "post": None, "mcid": None}
_CONTRASTS = {"older man": {"age": 10, "sex[T.male]": 1}}

VARIANTS = {
    "binomial": {},
    "gaussian, balanced, contrasts": {
        "outcome": {"mcid": None},
        "model": {"method": "balanced", "contrasts": _CONTRASTS, "rank_surrogates": True},
    },
    "poisson, doubly robust, clusters": {
        "outcome": _COLUMN | {"column": "visits"},
        "model": {
            "family": "poisson",
            "method": "doubly-robust",
            "cluster": "surgeon",
            "provider": "surgeon",
        },
    },
    "multinomial, repeats": {
        "outcome": _COLUMN | {"column": "verdict"},
        "model": {"family": "multinomial", "repeats": 2},
    },
    "kernel propensity, observed surrogates": {
        "surrogate": {"columns": ["before"]},
        "model": {"method": "dml-kernel", "repeats": 2},
    },
    "surrogates with gaps": {"surrogate": {"columns": ["before", "week6", "month3"]}},
    "multinomial, gaps, repeats": {
        "outcome": _COLUMN | {"column": "verdict"},
        "surrogate": {"columns": ["week6", "month3"]},
        "model": {"family": "multinomial", "repeats": 2, "rank_surrogates": True},
    },
    "pooled, gaps, repeats": {
        "surrogate": {"columns": ["before", "week6"]},
        "model": {"pooling": "auto", "repeats": 2},
    },
    "logistic propensity": {"model": {"method": "dml-logistic"}},
    "complete cases, clusters": {"model": {"method": "complete-case", "cluster": "surgeon"}},
}


def variant(hospital, name):
    wave, rng = hospital.wave(), np.random.default_rng(0)
    change = wave["after"] - wave["before"]
    wave["visits"] = (change.abs() // 3).astype("Int64")
    wave["verdict"] = pd.cut(change, [-np.inf, 6, 10, np.inf], labels=["poor", "fair", "good"])
    wave["surgeon"] = rng.integers(0, 40, len(wave))
    # Some drop out before week 6, and others skip month 3 but may still answer at the end.
    stayed = change.notna() | (rng.random(len(wave)) < 0.6)
    wave["week6"] = (change.fillna(8) + rng.normal(0, 6, len(wave))).where(stayed)
    wave["month3"] = (wave["week6"] + rng.normal(0, 3, len(wave))).mask(rng.random(len(wave)) < 0.3)
    wave.loc[:4, "age"] = np.nan  # so that the cohort's rows are not the file's
    hospital.save(wave)
    hospital.configure(**VARIANTS[name])
    return hospital


def analyse(hospital, store, **options):
    """The artifacts of a whole refit."""
    study, steps = load_study(hospital.study), Steps(store, **options)
    files = steps.run(snapshot, study=study, as_of=None)
    prepared = prepare(steps, files, study, None)
    estimate(steps, prepared.problem, prepared.settings, study)
    return steps.artifacts
