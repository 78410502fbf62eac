"""The text of docs/evidence/tables/pooling.md."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.pooling.designs import DESIGNS, DRAWS, MODELS
from benchmarks.pooling.timing import REPLICATES, SAMPLES
from sdglm._validation.comparators.outcome_methods import PROPOSED
from sdglm._validation.comparators.pooling_methods import SCORE_IMPUTATION, UNPOOLED
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.pooling_results import pooling_summary
from sdglm._validation.tables.reading import LEVEL

_LOW, _ONE_SIDED = 0.88, 0.025
_CLOSED = 40_000  # patients, of whom too many respond for anything to be pooled
_NAMES = {PROPOSED: "pooled", UNPOOLED: "unpooled", SCORE_IMPUTATION: "imputation"}

_INTRODUCTION = f"""# Pooling: error and coverage

The tables of `python -m benchmarks.pooling`, on an AMD EPYC. [The results](../results.md#pooling) \
say what to conclude, and
[validation](../validation.md#pooling) explains the populations and the methods. A figure after ± \
is a Monte Carlo standard error.
[The studies' page](../../data/studies/README.md) says whose the knee and pain data are.

“Pooled” and “unpooled” are `{PROPOSED}`, with {DRAWS} bootstrap draws and a t quantile. \
“Imputation” is multiple imputation of the score.
Ratios are to unpooled. The lowest coverage of many coefficients is low by chance: “by chance” is \
what to expect of it if each
covered {LEVEL}, independently."""


def page(records: pd.DataFrame, times: pd.DataFrame) -> str:
    closed, records = records[records["n"] == _CLOSED], records[records["n"] != _CLOSED]
    synthetic = records["design"].map(lambda name: DESIGNS[name].synthetic)
    overall, by_model = _scenarios(records, "design"), _scenarios(records, "design", "model")
    sections = [
        _INTRODUCTION,
        "## Real patients",
        "Each row joins the four response models, which have equal shares of its repeats. Larger "
        "samples also score rarer levels, so compare RMSEs only within a size.",
        *_overview(_scenarios(records[~synthetic], "design")),
        "## Synthetic patients",
        *_overview(_scenarios(records[synthetic], "design")),
        "The coefficient of `group`, which these designs are built to bias:",
        _group(_scenarios(records[synthetic], "design")),
        "## Coefficients that cover too little",
        f"Each whose pooled or unpooled coverage is under {_LOW} by an exact one-sided test at "
        f"{_ONE_SIDED:.1%}, over the response models or in one of them.",
        _too_low(pd.concat([overall, by_model], ignore_index=True)),
        "## Where nothing is pooled",
        _closed(closed),
        "## Time",
        f"CPU seconds of `sdglm.fit` with {REPLICATES} replicates, as the mean over {SAMPLES} "
        "samples of the 2018/19 knee patients.",
        _times(times),
        "## By response model",
        _by_model(by_model),
        markdown.failures(summary.by_method(overall)),
    ]
    return "\n\n".join(sections) + "\n"


def _scenarios(records: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """The records in the tables' order, with a scenario for each size and each value of `keys`."""
    places = {name: place for place, name in enumerate([*DESIGNS, *MODELS])}
    model = records["model"].map(places)
    order = np.lexsort((model, records["design"].map(places), records["n"]))
    label = records["n"].map("{:,}".format)
    for key in keys:
        label = label + " " + records[key]
    repeat = records["repeat"] * len(places) + model  # distinct across the response models
    return records.assign(scenario=label, repeat=repeat).take(order).reset_index(drop=True)


def _of_methods(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each method's rows, in step. A method that a design lacks has empty ones."""
    scenarios = pd.Index(rows["scenario"].unique(), name="scenario")
    return {
        name: rows[rows["method"] == method].set_index("scenario").reindex(scenarios).reset_index()
        for method, name in _NAMES.items()
    }


def _columns(
    methods: dict[str, pd.DataFrame], head: str, column: str, digits: int, *skipped: str
) -> dict[str, list[str]]:
    return {
        f"{head}, {name}": markdown.numbers(rows, column, digits)
        for name, rows in methods.items()
        if name not in skipped
    }


def _overview(records: pd.DataFrame) -> list[str]:
    methods = _of_methods(pooling_summary(records))
    own = methods["pooled"]
    terms = own["scenario"].map(records.groupby("scenario")["term"].nunique())
    chance = [f"{lowest_by_chance(*each):.2f}" for each in zip(own["repeats"], terms, strict=True)]
    error = {
        "Repeats": own["repeats"],
        "RMSE, unpooled": markdown.numbers(methods["unpooled"], "rmse"),
        **_columns(methods, "RMSE ratio", "rmse_ratio", 2, "unpooled"),
        **_columns(methods, "Width ratio", "width_ratio", 2, "unpooled"),
    }
    coverage = {
        **_columns(methods, "Coverage", "coverage", 3),
        **_columns(methods, "Lowest", "lowest_coverage", 2),
        "Lowest by chance": chance,
    }
    return [_table(own, error), _table(own, coverage)]


def lowest_by_chance(repeats: int, terms: int) -> float:
    """The mean of the least of `terms` binomial shares, as the sum of its tail probabilities."""
    return float((stats.binom.sf(np.arange(repeats), repeats, LEVEL) ** terms).sum() / repeats)


def _group(records: pd.DataFrame) -> str:
    methods = _of_methods(summary.by_term(records[records["term"] == "group"]))
    own = methods["pooled"]
    columns = {
        "True value": markdown.numbers(own, "truth", 2),
        **_columns(methods, "Bias", "bias", 2),
        **_columns(methods, "Coverage", "coverage", 2),
    }
    return _table(own, columns)


def _too_low(records: pd.DataFrame) -> str:
    terms = summary.by_term(records)
    covered = (terms["coverage"] * terms["repeats"]).round()
    low = stats.binom.cdf(covered, terms["repeats"], _LOW) < _ONE_SIDED
    keys = terms.loc[low & (terms["method"] != SCORE_IMPUTATION), ["scenario", "term"]]
    if keys.empty:
        return "There is none."
    rows = keys.drop_duplicates().merge(terms)
    methods = _of_methods(rows.assign(scenario=rows["scenario"] + ": " + rows["term"]))
    columns = _columns(methods, "Coverage", "coverage", 2)
    return _table(methods["pooled"], columns | _columns(methods, "Bias", "bias", 2, "imputation"))


def _closed(records: pd.DataFrame) -> str:
    if records.empty:
        return f"No fit to {_CLOSED:,} patients has finished."
    pooled, unpooled = (
        records.loc[records["method"] == method, ["estimate", "conf_low", "conf_high"]].to_numpy()
        for method in (PROPOSED, UNPOOLED)
    )
    return (
        f"In {len(records.groupby(['model', 'repeat']))} samples of {_CLOSED:,} patients from "
        f"{records['design'].iloc[0]}, the largest difference between a pooled and an unpooled "
        f"estimate or limit was {np.abs(pooled - unpooled).max():.2g}."
    )


def _times(times: pd.DataFrame) -> str:
    mean = times.groupby("n", as_index=False).mean()
    mean = mean.assign(ratio=mean["auto"] / mean["none"], scenario=mean["n"].map("{:,}".format))
    heads = {"Unpooled": "none", "Pooled": "auto", "Ratio": "ratio"}
    return _table(mean, {head: markdown.numbers(mean, name, 2) for head, name in heads.items()})


def _by_model(records: pd.DataFrame) -> str:
    methods = _of_methods(pooling_summary(records))
    columns = {
        **_columns(methods, "RMSE ratio", "rmse_ratio", 2, "unpooled"),
        **_columns(methods, "Coverage", "coverage", 2),
        **_columns(methods, "Lowest", "lowest_coverage", 2, "imputation"),
    }
    return _table(methods["pooled"], columns)


def _table(rows: pd.DataFrame, columns: Mapping[str, Sequence[object] | pd.Series]) -> str:
    """Without the padding that a terminal needs."""
    padded = markdown.table({"Patients": rows["scenario"], **columns})
    return re.sub("-{4,}", "---", re.sub(" +", " ", padded))
