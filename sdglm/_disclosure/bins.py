"""The diagnostics' bins, joined until none describes a small group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._disclosure.counts import merged_bins, public_count
from sdglm._format import decimals_for
from sdglm._inference.diagnostics import Diagnostics

SMALLEST = 11  # a mean of fewer is mostly noise
_TAIL = 0.25  # how far beyond its edge an open-ended bin is drawn


@dataclass(frozen=True)
class Link:
    """The binned outcomes along one direction of the index, as they may be shown.

    Each has `position` and `mean`, one row to a bin.
    """

    observed: pd.DataFrame
    imputed: pd.DataFrame


def directions(found: Diagnostics) -> dict[str, pd.DataFrame]:
    """Return the fine bins of each direction of the index, by its name."""
    if found.overlap.empty:
        return {}
    parts = found.overlap.groupby("direction")
    return {"Index" if len(parts) == 1 else f"Index {number}": part for number, part in parts}


def overlap_bins(fine: pd.DataFrame, min_cell: int) -> pd.DataFrame:
    """Return each bin's ends and its shares of responders and non-responders; none if too few."""
    groups = ["responders", "non_responders"]
    table = _joined(fine, fine[groups], min_cell)
    for name in groups:
        counts = table[name].map(lambda count: public_count(count, min_cell).nominal)
        table[name] = (counts / counts.sum()).round(2)
    return table


def link_bins(fine: pd.DataFrame, min_cell: int, *, shares: bool) -> Link:
    """Return the bins of the link that may be shown.

    `shares` says that a mean is a share of the bin's patients, and so a count too.
    """
    seen, everyone = fine["responders"], fine["responders"] + fine["non_responders"]
    sizes = [seen]
    if shares:
        events = (fine["observed"].fillna(0) * seen).round()
        sizes = [events, seen - events]
    observed = _means(fine, "observed", seen, sizes, min_cell)
    imputed = _means(fine, "imputed", everyone, [everyone], min_cell)
    decimals = max(decimals_for(float(imputed["mean"].max() - imputed["mean"].min()), 2), 0)
    return Link(*(each.round({"position": 1, "mean": decimals}) for each in (observed, imputed)))


def weight_bins(found: Diagnostics, min_cell: int) -> pd.DataFrame:
    """Return each bin's low, high and share, or no rows if there are no weights."""
    fine = found.weight_histogram
    if fine.empty:
        return fine
    # Empty bins at either end say that no weight is extreme, and describe nobody.
    used = np.flatnonzero(fine["share"])
    fine = fine.iloc[used[0] : used[-1] + 1]
    table = _joined(fine, fine[["share"]] * found.responders, min_cell)
    return table.assign(share=(table["share"] / found.responders).round(2))


def _joined(fine: pd.DataFrame, sizes: pd.DataFrame, min_cell: int) -> pd.DataFrame:
    values = sizes.to_numpy()
    rows = [
        (fine["low"].iloc[group[0]], fine["high"].iloc[group[-1]], *values[group].sum(axis=0))
        for group in merged_bins(values.tolist(), min_cell)
    ]
    return pd.DataFrame(rows, columns=["low", "high", *sizes.columns], dtype=float)


def _means(
    fine: pd.DataFrame, column: str, patients: pd.Series, sizes: list[pd.Series], min_cell: int
) -> pd.DataFrame:
    low, high = fine["low"].to_numpy(), fine["high"].to_numpy()
    middle = np.where(np.isinf(low), high - _TAIL, (low + high) / 2)
    middle = np.where(np.isinf(high), low + _TAIL, middle)
    values, weights = np.column_stack([middle, fine[column].fillna(0)]), patients.to_numpy()
    rows = [
        np.average(values[group], axis=0, weights=weights[group])
        for group in merged_bins(np.column_stack(sizes).tolist(), min_cell)
    ]
    return pd.DataFrame(rows, columns=["position", "mean"], dtype=float)
