"""The names and columns that several stages' tables share."""

import numpy as np

from sdglm._arrays import Ints
from sdglm._design.problem import Problem
from sdglm.tasks._store.tables import ExtraColumn, distinct

KEY_MEANINGS = {
    "row": "The patient's row in the cohort table, from 0.",
    "repeat": "The split into folds, from 0.",
    "outcome_class": "The class of a multinomial outcome. The reference class has no row.",
}
COEFFICIENT_MEANINGS = {
    "term": "The coefficient's name.",
    "estimate": "Its estimate, on the link scale.",
    "std_error": "Its standard error.",
    "conf_low": "The lower end of its 95% interval.",
    "conf_high": "The upper end of its 95% interval.",
    "p_value": "The p-value of the test that it is 0.",
}

# Columns that stand beside those named by term.
_RESERVED = (*KEY_MEANINGS, "outcome", "replicate")


def row_column(rows: Ints) -> ExtraColumn:
    """Return the key column `row`, which joins a stage's table to the cohort."""
    return ExtraColumn("row", rows, KEY_MEANINGS["row"])


def outcome_keys(problem: Problem, rows: Ints, repeats: Ints) -> list[ExtraColumn]:
    """Return the keys of a table with a row for each repeat, patient and column of the outcome."""
    width = problem.sample.y.shape[1]
    keys = [
        row_column(np.tile(rows.repeat(width), len(repeats))),
        ExtraColumn("repeat", repeats.repeat(len(rows) * width), KEY_MEANINGS["repeat"]),
    ]
    if problem.classes:
        classes = np.tile(problem.classes[1:], len(rows) * len(repeats))
        keys.append(ExtraColumn("outcome_class", classes, KEY_MEANINGS["outcome_class"]))
    return keys


def target_names(problem: Problem) -> list[str]:
    """Name what is estimated: the terms of the coefficient table, then the contrasts."""
    return distinct([*problem.terms, *problem.contrast_names], _RESERVED)


def prefixed(prefix: str, names: tuple[str, ...] | list[str]) -> list[str]:
    """Return the column names `prefix:name`."""
    return [f"{prefix}:{name}" for name in names]


def numbered(prefix: str, count: int) -> list[str]:
    """Return the column names `prefix:0`, `prefix:1` and so on."""
    return [f"{prefix}:{number}" for number in range(count)]
