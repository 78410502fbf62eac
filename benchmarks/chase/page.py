"""The tables of docs/evidence/chase.md."""

import numpy as np
import pandas as pd

from benchmarks.chase.repeat import CHASE, MANY_DRAWS, NO_CHASE, ORDINARY, TWO_PHASE
from benchmarks.chase.scenarios import OVERALL, SCENARIOS
from benchmarks.chase.summary import padded, slope_ratios
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.markdown import numbers

_FIT = ["method", "scenario", "repeat"]


def tables(records: pd.DataFrame) -> str:
    """Return the tables, and a count of the fits that gave no result."""
    overall = records[records["term"] == OVERALL]
    coefficients = records[records["term"] != OVERALL]
    lacking = records["estimate"].isna().groupby([records[key] for key in _FIT]).any()
    counts = lacking.groupby("method").agg(["sum", "size"])
    failed = "; ".join(f"{name}, {k:,} of {n:,}" for name, (k, n) in counts.iterrows())
    parts = [
        _scenarios(list(records["scenario"].unique())),
        _overall(overall),
        _coefficients(coefficients),
        _bounds(overall),
        _plans_and_times(overall),
        f"With ten times the draws, the overall interval has {_width_with_many(overall)} of its "
        f"width, and the coefficients' have {_width_with_many(coefficients)} of theirs.",
        f"Fits that lacked an estimate: {failed}.",
    ]
    return "\n\n".join(parts)


def _scenarios(names: list[str]) -> str:
    rows = [SCENARIOS[name] for name in names]
    return markdown.table(
        {
            "Scenario": names,
            "n": [f"{each.n:,}" for each in rows],
            "Drawn": [each.drawn for each in rows],
            "Reached": [f"{each.reach:.0%}" for each in rows],
            "Response by gain, baseline": [f"{s.by_gain:g}, {s.by_baseline:g}" for s in rows],
            "Gap in SD": [f"{each.gap:.2f}" for each in rows],
            "Reach by gain": [f"{each.reach_by_gain:g}" for each in rows],
            "Truth": [f"{each.truth[OVERALL]:.3f}" for each in rows],
        }
    )


def _overall(records: pd.DataFrame) -> str:
    of = _by_method(summary.by_term(padded(records)))
    own = of[CHASE]
    own["ratio"] = own["rmse"] / of[TWO_PHASE]["rmse"]
    return markdown.table(
        {
            "Scenario": list(own.index),
            "Bias": numbers(own, "bias", 4),
            "Coverage": numbers(own, "coverage"),
            "RMSE over two-phase": numbers(own, "ratio", 2),
            "Two-phase: coverage": _pairs(of[TWO_PHASE], "coverage"),
            "No chase: bias, coverage": _pairs(of[NO_CHASE], "bias", "coverage"),
            "Ordinary answers: bias, coverage": _pairs(of[ORDINARY], "bias", "coverage"),
        }
    )


def _coefficients(records: pd.DataFrame) -> str:
    of = _by_method(summary.with_lowest_coverage(padded(records)))
    ratios, own = _by_method(slope_ratios(records)), of[CHASE]
    terms = summary.by_term(padded(records[records["method"] == CHASE]))
    worst = terms.sort_values("coverage", kind="stable").groupby("scenario")["term"].first()
    return markdown.table(
        {
            "Scenario": list(own.index),
            "Mean coverage": numbers(own, "coverage"),
            "Worst": numbers(own, "lowest_coverage"),
            "Worst term": worst[own.index],
            "Slopes' RMSE over two-phase": numbers(ratios[CHASE], "rmse_ratio", 2),
            "Two-phase: mean, worst": _pairs(of[TWO_PHASE], "coverage", "lowest_coverage"),
            "No chase: RMSE over two-phase": numbers(ratios[NO_CHASE], "rmse_ratio", 2),
        }
    )


def _bounds(records: pd.DataFrame) -> str:
    if "lower" not in records:
        return "No scenario has bounds."
    differ = records["scenario"].map(lambda name: SCENARIOS[name].reach_by_gain > 0)
    rows = records[differ & (records["method"] == CHASE)]
    found = rows.assign(
        within=rows["truth"].between(rows["lower"], rows["upper"]),
        covered=rows["truth"].between(rows["lower_conf"], rows["upper_conf"]),
    ).groupby("scenario", sort=False)[["within", "covered", "lower_conf", "upper_conf"]]
    means = found.mean().join(found.sem().add_suffix("_mcse"))
    return markdown.table(
        {
            "Scenario": list(means.index),
            "Truth within the bounds": numbers(means, "within"),
            "Within their 95% interval": numbers(means, "covered"),
            "That interval, on average": _pairs(means, "lower_conf", "upper_conf"),
        }
    )


def _plans_and_times(records: pd.DataFrame) -> str:
    found = records.assign(width=records["conf_high"] - records["conf_low"])
    groups = found.groupby(["scenario", "method"], sort=False)[["planned", "foreseen", "width"]]
    of = _by_method(groups.mean().join(groups.sem().add_suffix("_mcse")).reset_index())
    seconds = records.pivot(index=["scenario", "repeat"], columns="method", values="seconds")
    slower = (seconds[CHASE] / seconds[NO_CHASE]).groupby("scenario").median()
    return markdown.table(
        {
            "Scenario": list(of[CHASE].index),
            "Realised width": numbers(of[CHASE], "width"),
            "Planned before any call": _planned_share(of[NO_CHASE], "planned", of[CHASE]),
            "Given the shift": _planned_share(of[NO_CHASE], "foreseen", of[CHASE]),
            "After half the calls": _planned_share(of[CHASE], "planned", of[CHASE]),
            "Time with a chase over without": slower[of[CHASE].index].map("{:.2f}".format),
        }
    )


def _planned_share(plans: pd.DataFrame, name: str, fits: pd.DataFrame) -> list[str]:
    share = plans[name] / fits["width"]
    error = np.hypot(plans[f"{name}_mcse"] / plans[name], fits["width_mcse"] / fits["width"])
    return numbers(pd.DataFrame({"share": share, "share_mcse": share * error}), "share", 2)


def _width_with_many(records: pd.DataFrame) -> str:
    found = records.assign(width=records["conf_high"] - records["conf_low"])
    widths = found.pivot(index=["scenario", "repeat", "term"], columns="method", values="width")
    shares = (widths[MANY_DRAWS] / widths[CHASE]).groupby(["scenario", "repeat"]).mean()
    return f"{shares.mean():.2f} ± {shares.sem():.2f}"


def _by_method(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each method's rows, with the same scenarios in the same order."""
    names = rows["scenario"].unique()
    return {
        str(method): own.set_index("scenario").reindex(names)
        for method, own in rows.groupby("method")
    }


def _pairs(rows: pd.DataFrame, *names: str) -> list[str]:
    return [", ".join(f"{value:z.3f}" for value in row) for row in rows[list(names)].to_numpy()]
