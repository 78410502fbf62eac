"""A refit's answers in a few lines, for the terminal. The report has their tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sdglm._answers.compute import Answers
from sdglm._answers.providers.comparison import Providers
from sdglm._answers.providers.funnel import VERDICTS, WITHIN
from sdglm._families import Family


def mean_lines(answers: Answers, family: Family, *, has_threshold: bool) -> Iterator[str]:
    """With a threshold Y = 1 is falling short, and a reader asks first who did not."""
    if answers.means is None:
        return
    table = answers.means.table
    for row in table[table["by"] == ""].to_dict("records"):
        if has_threshold:
            yield _mean_line("share with a good outcome (Y = 0)", _complement(row), ".1%")
        elif family.counts_patients:
            subject = f"share of {row['class']}" if "class" in row else "share with Y = 1"
            yield _mean_line(subject, row, ".1%")
        else:
            yield _mean_line("mean", row, ".4g")


def other_lines(answers: Answers) -> Iterator[str]:
    if answers.providers:
        yield _provider_line(answers.providers)
    if answers.performance:
        yield f"Prediction: {answers.performance.verdict}"


def _complement(row: dict[Any, Any]) -> dict[Any, Any]:
    opposite = {
        "estimate": "estimate",
        "responders_only": "responders_only",
        "conf_low": "conf_high",
        "conf_high": "conf_low",
    }
    return {name: 1 - row[other] for name, other in opposite.items()}


def _mean_line(subject: str, row: dict[Any, Any], style: str) -> str:
    low, high = row["conf_low"], row["conf_high"]
    interval = "" if np.isnan(low) else f" (95% interval {low:{style}} to {high:{style}})"
    return (
        f"Corrected {subject}: {row['estimate']:{style}}{interval}. "
        f"Responders alone: {row['responders_only']:{style}}."
    )


def _provider_line(providers: Providers) -> str:
    """No name, since the study may code them."""
    table = providers.table
    compared = table[table["verdict"].isin(VERDICTS)]
    outside = compared[compared["verdict"] != WITHIN]
    total, enough, flagged = (each["provider"].nunique() for each in (table, compared, outside))
    return (
        f"Providers: {enough:,} of {total:,} compared, and {flagged:,} outside the "
        f"{100 * providers.limits[0]:g}% limits."
    )
