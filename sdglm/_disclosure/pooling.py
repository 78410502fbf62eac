"""The comparison with and without pooling, as it may be shown."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sdglm._answers.pooling_gain import PoolingGain
from sdglm._disclosure.counts import Count


def shown_pooling(gain: PoolingGain, responders: Count, withheld: Collection[str]) -> PoolingGain:
    """The equivalent surveys then follow from the published count, and add nothing to it."""
    table = gain.table.drop(columns="alike_p_value").round({"variance_ratio": 1})
    table["narrowed"] = np.floor(10 * table["narrowed"]) / 10  # never up to "mostly closed"
    table.loc[table["term"].isin(withheld), table.select_dtypes("number").columns] = np.nan
    surveys = np.nan if responders.value is None else responders.value
    return replace(gain, table=table, surveys=surveys)
