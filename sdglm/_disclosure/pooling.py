"""The comparison with and without pooling, as it may be shown."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._answers.pooling_gain import COMPARED, UNPOOLED, PoolingGain
from sdglm._disclosure.counts import Count
from sdglm._disclosure.kinds import COEFFICIENT, PUBLIC, ROUGH
from sdglm._disclosure.rule import DisclosureRule, json_rows


def shown_pooling(gain: PoolingGain, responders: Count, withheld: Collection[str]) -> PoolingGain:
    """The equivalent surveys then follow from the published count, and add nothing to it."""
    table = gain.table.drop(columns="alike_p_value").round({"variance_ratio": 1})
    table["narrowed"] = np.floor(10 * table["narrowed"]) / 10  # never up to "mostly closed"
    table.loc[table["term"].isin(withheld), table.select_dtypes("number").columns] = np.nan
    surveys = np.nan if responders.value is None else responders.value
    return replace(gain, table=table, surveys=surveys)


def _gain(gain: PoolingGain) -> dict[str, float]:
    return {
        "variance_ratio": round(gain.variance_ratio, 1),
        "equivalent_surveys": gain.equivalent_surveys,
        "cut_offs": gain.cut_offs,
    }


def _as_json(gain: PoolingGain) -> dict[str, Any]:
    (overall,) = json_rows(pd.DataFrame([_gain(gain)]))
    return {"pooling": {"verdict": gain.verdict, **overall, "terms": json_rows(gain.table)}}


POOLING_RULE = DisclosureRule[PoolingGain, PoolingGain](
    show=lambda gain, run: shown_pooling(gain, run.totals.responders, run.limits.withheld),
    as_json=_as_json,
    kinds={
        **dict.fromkeys([*COMPARED, *UNPOOLED], COEFFICIENT),
        **dict.fromkeys(["variance_ratio", "narrowed"], ROUGH),
        **dict.fromkeys(["equivalent_surveys", "cut_offs"], PUBLIC),
    },
    metrics=lambda gain: {f"pooling_{name}": value for name, value in _gain(gain).items()},
)
