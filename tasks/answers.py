"""The answers that a hospital acts on. `_disclosure` decides how much of them may be shown."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import RootModel

from sdglm._answers.compute import Answers, calculations, compute_answers
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._inference.result import Fitted
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.stages import Stages
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import EVERY_SETTING, stage
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn
from sdglm.tasks.bootstrap import Batch

LABELS = {
    "answer": "mean, provider, effect or performance.",
    "by": "The column of which the row is about one level; empty for everyone.",
    "level": "That level, or the provider's name.",
    "outcome_class": "The class of a multinomial outcome.",
    "measure": "The term of an effect, or the measure of performance.",
}
NUMBERS = {
    "estimate": "Its estimate on the outcome's scale, corrected for non-response.",
    "std_error": "Its standard error.",
    "conf_low": "The lower end of its 95% interval.",
    "conf_high": "The upper end of its 95% interval.",
    "responders_only": "The same figure from the responders alone.",
    "patients": "How many patients it is about.",
    "responders": "How many of them have an outcome. For an effect, in its thinnest group.",
}
_DRAWS = "A mean's value in each replicate, NaN where undefined. The other answers need none."


class AnswerOptions(RootModel[dict[str, Any]]):
    """What a study sets for each answer, by the answer's name, in a form fit for a cache key."""


def answers_table(found: Answers, /, draws: Sequence[Batch], **_: object) -> ArtifactTable:
    rows = _in_long_form(found)
    lists: list[Floats | None] = [None] * len(rows)
    estimated = np.flatnonzero((rows["answer"] == "mean") & rows["estimate"].notna())
    if values := _mean_draws(draws, len(estimated)):
        for row, column in zip(estimated, np.vstack(values).T, strict=True):
            lists[row] = column
    return ArtifactTable(
        "An answer, with nothing suppressed.",
        len(rows),
        [
            *(
                ExtraColumn(n, pa.array(rows[n].tolist(), pa.string()), why)
                for n, why in LABELS.items()
            ),
            *(ExtraColumn(name, rows[name].to_numpy(float), why) for name, why in NUMBERS.items()),
            ExtraColumn("draws", pa.array(lists, pa.list_(pa.float64())), _DRAWS),
        ],
        in_metadata=("means", "providers", "effects", "performance", "further"),
    )


@stage(version=1, reads=EVERY_SETTING, table=answers_table)
def answers(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Batch],
    result: Fitted,
    settings: Settings,
    options: AnswerOptions,
) -> Answers:
    """Work out every registered answer, such as the corrected means and the providers."""
    stages = Stages(problem, settings, surrogate, index, (), weights, estimate, tuple(draws))
    by_answer = {
        name: [batch.by_answer()[name] for batch in draws if name in batch.by_answer()]
        for name in calculations()
    }
    return compute_answers(stages, result, options.root, by_answer)


def _in_long_form(found: Answers) -> pd.DataFrame:
    results = found.by_name()
    records = [
        {"outcome_class": row.get("class", ""), **row}
        for name, calculation in calculations().items()
        if name in results
        for row in calculation.rows(results[name]).to_dict("records")
    ]
    rows = pd.DataFrame(records, columns=[*LABELS, *NUMBERS])
    return rows.assign(**{name: rows[name].astype(object).fillna("") for name in LABELS})


def _mean_draws(draws: Sequence[Batch], width: int) -> list[Floats]:
    """A batch in which every replicate failed has no columns of its own."""
    return [
        batch.means.values
        if batch.means and batch.means.values.shape[1] == width
        else np.full((len(batch.values), width), np.nan)
        for batch in draws
    ]
