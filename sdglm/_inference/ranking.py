"""Rank candidate surrogates by how much they improve the imputation in held-out data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sdglm._arrays import TINY, Floats
from sdglm._design.problem import Problem
from sdglm._factored import factor, side_by_side
from sdglm._method.directions.dimension import select_dimension
from sdglm._method.folds import draw_folds
from sdglm._method.surrogate import build_surrogate, held_out_item_score
from sdglm._settings import Settings

NO_SURROGATE, ALL_TOGETHER, ITEM_SCORE = "(none)", "(all together)", "item score"
_LEAST_GAIN = 0.005  # of the held-out error: with many patients any gain is significant


def rank_candidates(problem: Problem, settings: Settings) -> pd.DataFrame:
    """Return a row for each candidate surrogate, the best first.

    `gain` is the share of the held-out squared error that a candidate removes.
    """
    # All are judged on the same patients: those who lack none.
    sample, complete = problem.sample.complete_part(), problem.sample.complete_rows()
    n1, fold = len(sample.y), draw_folds(problem, settings.folds, 1, settings.seed)[0, complete]
    sources = np.array(problem.surrogate_names)
    candidates: dict[str, Floats] = {
        name: sample.observed[:n1, sources == name] for name in problem.surrogate_names
    }
    # Built beside the observed surrogates, the score would hold only what they leave out.
    alone_sample = replace(sample, observed=sample.observed[:, :0])
    items_alone = replace(problem, sample=alone_sample, surrogate_names=())
    penalty = build_surrogate(items_alone, settings).penalty
    if penalty is not None:
        candidates[ITEM_SCORE] = held_out_item_score(alone_sample, penalty, fold)
    if len(candidates) > 1:
        candidates[ALL_TOGETHER] = np.hstack(list(candidates.values()))
    x = factor(sample.x[:n1])
    alone = select_dimension(x, sample.y, fold[:n1], settings.reduction, settings.arithmetic)
    baseline = max(alone.errors.mean(), TINY)
    rows = [(NO_SURROGATE, alone.dimension, baseline, 0.0, 0.0, "reference")]
    for name, z in candidates.items():
        found = select_dimension(
            side_by_side([x, z]), sample.y, fold[:n1], settings.reduction, settings.arithmetic
        )
        gains = (alone.errors - found.errors) / baseline
        gain, noise = gains.mean(), gains.std() / len(gains) ** 0.5
        rows.append(
            (name, found.dimension, found.errors.mean(), gain, noise, _verdict(gain, noise))
        )
    columns = ["surrogate", "dimension", "cv_error", "gain", "gain_std_error", "verdict"]
    table = pd.DataFrame(rows, columns=columns)
    # Among those that help, the paper prefers the one that needs the fewest directions.
    helps = table["verdict"] == "helps"
    order = np.lexsort((-table["gain"], table["dimension"].where(helps, 0), ~helps))
    return table.take(order).reset_index(drop=True)


def _verdict(gain: float, noise: float) -> str:
    if gain > max(2 * noise, _LEAST_GAIN):
        return "helps"
    return "may help" if gain > max(noise, _LEAST_GAIN) else "does not help"
