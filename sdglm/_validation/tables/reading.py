"""What the tables of `simulate` and `validate` mean for the person who ran them."""

import pandas as pd
from scipy import stats

from sdglm._validation.comparators.outcome_methods import COMPLETE_CASE, PROPOSED
from sdglm._validation.tables import markdown, summary

LEVEL = 0.95  # of every interval
NOISE = 2  # a difference within this many Monte Carlo errors may be chance
FALSE_ALARM = 0.05  # how often the lowest of all the coefficients may be blamed wrongly
FEWEST_REPEATS = 20  # with fewer, the Monte Carlo errors are themselves too rough to use
WEAK_AUC = 0.7  # the usual floor for telling single patients apart
TOO_SHORT = f"With fewer than {FEWEST_REPEATS} repeats, no conclusion can be drawn about"


def read_estimates(records: pd.DataFrame) -> list[str]:
    """For repeats with a known truth: do the intervals hold, and is the correction worth it?"""
    methods = summary.by_method(records)
    own = methods[methods["method"] == PROPOSED]
    if own["repeats"].min() < FEWEST_REPEATS:
        return [f"{TOO_SHORT} the intervals or the error."]
    pairs = summary.against(records, PROPOSED)
    return [
        *_failures(own),
        *_coverage(own.dropna(subset="coverage"), summary.by_term(records)),
        *_shortfalls(own, methods),
        *_error(pairs[pairs["rival"] == COMPLETE_CASE]),
    ]


def read_splits(splits: pd.DataFrame) -> list[str]:
    """From `summary.by_split_method`: does the model predict, and does the method matter?"""
    if splits["repeats"].min() < FEWEST_REPEATS:
        return [f"{TOO_SHORT} prediction."]
    return [
        " ".join([f"In {scenario}:", *_prediction(rows), _better_predictors(rows)])
        for scenario, rows in splits.groupby("scenario", sort=False)
    ]


def _failures(own: pd.DataFrame) -> list[str]:
    if not own["failed"].any():
        return []
    return [
        f"`{PROPOSED}` could not be fitted in {own['failed'].sum():,} of "
        f"{own['repeats'].sum():,} repeats. Each counts as an interval that missed."
    ]


def _coverage(own: pd.DataFrame, terms: pd.DataFrame) -> list[str]:
    if own.empty:
        return []
    terms = terms[terms["method"] == PROPOSED]
    lowest = terms.nsmallest(1, "coverage")
    term, scenario, coverage, repeats = lowest.iloc[0][["term", "scenario", "coverage", "repeats"]]
    chance = len(terms) * stats.binom.cdf(round(coverage * repeats), repeats, LEVEL)
    verdict = "too low to be chance" if chance < FALSE_ALARM else "which may be chance"
    return [
        f"The {LEVEL:.0%} intervals of `{PROPOSED}` held the true value in a share of "
        f"{span(own['coverage'])} of the repeats. The lowest for one coefficient was "
        f"{markdown.numbers(lowest, 'coverage')[0]} ({markdown.text(term)} in {scenario}), "
        f"{verdict}."
    ]


def _shortfalls(own: pd.DataFrame, methods: pd.DataFrame) -> list[str]:
    """Each scenario whose intervals clearly cover too little, and the methods whose do not."""
    holding = methods[methods["coverage"].notna() & ~_covers_too_little(methods)]
    sentences = []
    for row in own[_covers_too_little(own)].to_dict("records"):
        others = holding.loc[holding["scenario"] == row["scenario"], "method"]
        remedy = f"Those of {_listed(others)} held." if len(others) else "No method's held."
        sentences.append(
            f"In {row['scenario']} they covered {row['coverage']:.3f}, which is less than "
            f"{LEVEL} by more than chance: in such a study, read them as too narrow. {remedy}"
        )
    return sentences


def _covers_too_little(rows: pd.DataFrame) -> pd.Series:
    return (rows["coverage"] + NOISE * rows["coverage_mcse"]).round(12) < LEVEL


def _error(pairs: pd.DataFrame) -> list[str]:
    if pairs.empty:
        return []
    ratios = _ratios(pairs, "rmse_ratio", "that of using responders alone")
    return [f"The error (RMSE) of `{PROPOSED}` was {ratios}."]


def _prediction(rows: pd.DataFrame) -> list[str]:
    own = rows[rows["method"] == PROPOSED].iloc[0]
    sentences = []
    if pd.notna(own["auc"]):
        weak = " That is too weak to advise single patients." if own["auc"] < WEAK_AUC else ""
        sentences.append(f"The held-out AUC is {own['auc']:.2f}, where 0.5 is chance.{weak}")
    if pd.notna(own["calibration_slope"]):
        sentences.append(
            f"The calibration slope is {own['calibration_slope']:.2f}; below 1, predictions "
            "differ more between patients than their outcomes do."
        )
    return sentences


def _better_predictors(rows: pd.DataFrame) -> str:
    """By the weighted deviance, the one score that favours no method."""
    gap = rows["weighted_deviance_gap"]
    if gap[rows["method"] != PROPOSED].isna().all():
        return "The methods could not be compared."
    better = rows[gap + NOISE * rows["weighted_deviance_gap_mcse"] < 0]
    if better.empty:
        return f"No method predicted clearly better than `{PROPOSED}`."
    return (
        f"{_listed(better['method'])} predicted better than `{PROPOSED}` on these patients, by "
        f"up to {-gap[better.index].min():.2g} in weighted deviance."
    )


def compared(rows: pd.DataFrame, name: str, rival: str, whose: str = "Its") -> str:
    """A sentence on the ratios of RMSEs in column `name`, to follow another."""
    rows = rows.dropna(subset=name)
    return "" if rows.empty else f" {whose} RMSE was {_ratios(rows, name, rival)}."


def _ratios(rows: pd.DataFrame, name: str, rival: str) -> str:
    ratio, noise = rows[name], NOISE * rows[f"{name}_mcse"]
    return (
        f"{span(ratio)} times {rival}: clearly smaller in {(ratio + noise < 1).sum()} of "
        f"{len(rows)} scenarios, and clearly larger in {(ratio - noise > 1).sum()}"
    )


def span(values: pd.Series) -> str:
    low, high = f"{values.min():.3f}", f"{values.max():.3f}"
    return low if low == high else f"{low} to {high}"


def _listed(methods: pd.Series) -> str:
    return ", ".join(f"`{name}`" for name in methods)
