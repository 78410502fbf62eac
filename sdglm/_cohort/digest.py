"""One order and one hash for an analysis table, whatever files it came from."""

import hashlib
import json

import numpy as np
import pandas as pd

from sdglm._design.terms.dtypes import is_categorical
from sdglm._extracts.cells.names import normalise_name

Beside = pd.DataFrame | None  # goes row by row beside the analysis table


def in_canonical_order(
    table: pd.DataFrame, cluster: str | None, scores: Beside, ids: Beside, *others: Beside
) -> tuple[pd.DataFrame, list[Beside]]:
    """All sorted by the table's values. Clusters, which may be patient ids, become numbers."""
    # Patients who are alike have an order too: by id, and failing that by the others.
    for other in (each for each in reversed(others) if each is not None):
        keys = sorted(other.columns, key=normalise_name)
        table = table.loc[other.loc[table.index].sort_values(keys, kind="stable").index]
    if ids is not None:
        table = table.loc[ids.loc[table.index].sort_values("id", kind="stable").index]
    names = sorted(table.columns, key=lambda name: (name == cluster, normalise_name(name)))
    if scores is not None:
        table = table.loc[scores.loc[table.index].sort_values(list(scores.columns)).index]
    table = table.sort_values(names, kind="stable")
    if cluster:
        table[cluster] = pd.factorize(table[cluster])[0]
    beside = [
        None if each is None else each.loc[table.index].reset_index(drop=True)
        for each in (scores, ids, *others)
    ]
    return table.reset_index(drop=True), beside


def digest(table: pd.DataFrame, scores: Beside = None, chase: Beside = None) -> str:
    """Return the SHA-256 of an analysis table, its scores and its chase, in any column order."""
    if chase is not None:
        table = table.join(chase.add_prefix("chase:"))
    if scores is not None:
        table = table.join(scores.add_prefix("score:"))
    state = hashlib.sha256()
    for name in sorted(table.columns, key=normalise_name):
        column, levels = table[name], None
        if is_categorical(column):
            levels, column = list(column.cat.categories), column.cat.codes
        values = column.to_numpy(np.float64)
        state.update(json.dumps([normalise_name(name), len(values), levels]).encode())
        # A NaN has many bit patterns, and no value is infinite.
        state.update(np.where(np.isnan(values), np.inf, values).astype("<f8").tobytes())
    return state.hexdigest()
