"""Summaries over repeats. A column `x_mcse` is the Monte Carlo standard error of `x`.

The coefficients of one repeat are not independent, so every error treats the repeat as the unit.
A fit that failed, or that lacks a coefficient, counts as an interval that missed.
"""

from typing import Any

import numpy as np
import pandas as pd


def by_term(records: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario, method and coefficient."""
    groups = _with_errors(records).groupby(["scenario", "method", "term"], sort=False)
    table = groups.agg(
        repeats=("repeat", "size"),
        estimated=("estimate", "count"),
        truth=("truth", "first"),
        bias=("error", "mean"),
        bias_mcse=("error", "sem"),
        spread=("estimate", "std"),
        typical_se=("std_error", "median"),
        **_means(rmse="squared", coverage="covered", width="width"),
    )
    table["se_ratio"] = table["typical_se"] / table["spread"]
    return _take_root(table).reset_index()


def by_method(records: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each scenario and method, averaged over the coefficients."""
    keys = ["scenario", "method"]
    table = (
        by_fit(records)
        .groupby(keys, sort=False)
        .agg(
            repeats=("repeat", "size"),
            failed=("failed", "sum"),
            not_estimated=("not_estimated", "sum"),
            draws=("draws", "first"),
            failed_draws=("failed_draws", "sum"),
            dimension=("dimension", "mean"),
            **_means(rmse="squared", coverage="covered", width="width"),
            **_means(deviance="deviance", excess_deviance="excess_deviance"),
        )
    )
    terms = by_term(records)
    of_terms = (
        terms.assign(bias=terms["bias"].abs())
        .groupby(keys, sort=False)
        .agg(bias=("bias", "mean"), bias_mcse=("bias_mcse", "mean"), se_ratio=("se_ratio", "mean"))
    )
    return _take_root(table).join(of_terms).reset_index()


def with_lowest_coverage(records: pd.DataFrame) -> pd.DataFrame:
    """`by_method`, with the coverage of each row's worst coefficient."""
    keys = ["scenario", "method"]
    terms = by_term(records).sort_values("coverage", kind="stable")
    lowest = terms.drop_duplicates(keys)[[*keys, "coverage", "coverage_mcse"]]
    lowest.columns = pd.Index([*keys, "lowest_coverage", "lowest_coverage_mcse"])
    return by_method(records).merge(lowest, on=keys, how="left")


def by_fit(records: pd.DataFrame) -> pd.DataFrame:
    """A row for each scenario, method and repeat."""
    failed = records["failure"] != ""
    rows = _with_errors(records).assign(
        failed=failed,
        not_estimated=records["estimate"].isna() & ~failed,
        dimension=records["dimension"].where(records["dimension"] > 0),
    )
    shared = ("failed", "draws", "failed_draws", "dimension", "deviance", "excess_deviance")
    how = {
        **dict.fromkeys(shared, "first"),
        **dict.fromkeys(("squared", "covered", "width"), "mean"),
        "not_estimated": "sum",
    }
    return rows.groupby(["scenario", "method", "repeat"], sort=False).agg(how).reset_index()


def against(records: pd.DataFrame, method: str) -> pd.DataFrame:
    """`method` against each rival, paired on the repeats in which both gave an estimate."""
    fits = by_fit(records)
    fits = fits[~fits["failed"]]
    own = fits["method"] == method
    pairs = fits[~own].merge(fits[own], on=["scenario", "repeat"], suffixes=("", "_own"))
    rows = []
    for (scenario, rival), pair in pairs.groupby(["scenario", "method"], sort=False):
        mine, theirs = pair["squared_own"], pair["squared"]
        ratio = np.sqrt(mine.mean() / theirs.mean())
        log_error = (mine / mine.mean() - theirs / theirs.mean()).sem()  # the delta method
        gap = pair["deviance_own"] - pair["deviance"]
        rows.append((scenario, rival, ratio, ratio * log_error / 2, gap.mean(), gap.sem()))
    columns = ["rmse_ratio", "rmse_ratio_mcse", "deviance_gap", "deviance_gap_mcse"]
    return pd.DataFrame(rows, columns=["scenario", "rival", *columns])


def ratios_to(records: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each other method's RMSE as a share of that of `reference`."""
    pairs = against(records, reference).rename(columns={"rival": "method"})
    return pairs[["scenario", "method"]].assign(
        rmse_ratio=1 / pairs["rmse_ratio"],
        rmse_ratio_mcse=pairs["rmse_ratio_mcse"] / pairs["rmse_ratio"] ** 2,
    )


def by_split_method(scores: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Half splits: a row for each size and method. `x_gap` is x less that of `reference`."""
    values = scores.set_index(["scenario", "repeat", "method"])
    failed = values.pop("failure") != ""
    own = values.mask(scores["method"].ne(reference).set_axis(values.index), axis=0)
    own = own.groupby(["scenario", "repeat"]).transform("first")
    gaps = (values - own).filter(like="deviance").add_suffix("_gap")
    keys = ["scenario", "method"]
    groups = values.join(gaps).groupby(keys, sort=False)
    counts = failed.groupby(keys, sort=False).agg(repeats="size", failed="sum")
    spread = groups.std()[["imputed_deviance"]].add_suffix("_sd")
    parts: list[Any] = [counts, groups.mean(), groups.sem().add_suffix("_mcse"), spread]
    return pd.DataFrame(pd.concat(parts, axis=1)).reset_index()


def _means(**columns: str) -> dict[str, Any]:
    """For `agg`: under each name, the mean of a column and that mean's error."""
    kinds = {"": "mean", "_mcse": "sem"}
    return {name + end: (of, how) for name, of in columns.items() for end, how in kinds.items()}


def _with_errors(records: pd.DataFrame) -> pd.DataFrame:
    error = records["estimate"] - records["truth"]
    covered = records["truth"].between(records["conf_low"], records["conf_high"])
    # Without draws some methods have no interval at all, which is not a miss.
    unasked = records["std_error"].isna() & (records["draws"] == 0)
    unasked = unasked.groupby([records["scenario"], records["method"]]).transform("all")
    return records.assign(
        error=error,
        squared=error**2,
        covered=covered.astype(float).mask(unasked),
        width=records["conf_high"] - records["conf_low"],
    )


def _take_root(table: pd.DataFrame) -> pd.DataFrame:
    """From the mean squared error and its error to the RMSE and its."""
    rmse = table["rmse"] ** 0.5
    return table.assign(rmse=rmse, rmse_mcse=table["rmse_mcse"] / (2 * rmse))
