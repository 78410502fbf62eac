"""What may be shown of a chase, or of what one would buy."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._answers.means.table import Means
from sdglm._answers.non_responders.outlook import Outlook
from sdglm._answers.non_responders.table import Chased
from sdglm._disclosure.by_group import MEANS_RULE
from sdglm._disclosure.chase_counts import ChaseCounts, chase_counts, reached_too_alike
from sdglm._disclosure.counts import ROUNDING
from sdglm._disclosure.kinds import COUNT, ESTIMATE, INTERVAL, PUBLIC, Limits, Row, released_table
from sdglm._disclosure.precision import to_figures
from sdglm._disclosure.published_counts import too_uniform
from sdglm._disclosure.rule import DisclosureRule, Publication, json_rows

_BOUNDS = ["lower_bound", "upper_bound"]
_ESTIMATES = dict.fromkeys(INTERVAL, ESTIMATE)
_COUNTS = ("drawn", "reached", "not_reached", "set_aside", "in_no_frame")


@dataclass(frozen=True, eq=False)
class ShownChase:
    """A chase as it may be shown."""

    counts: ChaseCounts
    table: pd.DataFrame  # `measure`, any `class`, and the estimate with its error and interval
    used: bool  # whether the run's estimates allow for it


def _show(found: Chased | Outlook, run: Publication) -> ShownChase | Outlook | None:
    if isinstance(found, Outlook):
        return _shown_outlook(found, run)
    counts = chase_counts(run.cohort, run.totals, run.min_cell)
    assert counts
    rows = found.table[found.table["by"] == ""]
    table = rows.filter(["measure", "class"]).assign(**dict.fromkeys(INTERVAL, np.nan))

    def fill(measures: list[str], figures: pd.DataFrame) -> None:
        table.loc[table["measure"].isin(measures), list(INTERVAL)] = figures[list(INTERVAL)].values

    if found.at_random:
        unchased = replace(run, cohort=replace(run.cohort, chase=None))
        fill(["at_random"], _overall(found.at_random, unchased))
    # Each of the others, set against that one or the responders' own, gives the reached's mean.
    if reached_too_alike(run.cohort, run.min_cell) or _responders_too_alike(run):
        return ShownChase(counts, table, used=found.with_chase is not None)
    if found.with_chase:
        fill(["with_chase"], chased := _overall(found.with_chase, run))
        if chased["estimate"].notna().all():
            # A logarithm needs one digit more to give its ratio two figures.
            for measure, spare in (("shift", 0), ("link_shift", 1)):
                shift = rows.loc[rows["measure"] == measure, list(INTERVAL)]
                limits = replace(run.limits, spare_digits=spare)
                fill([measure], released_table(shift, _ESTIMATES, limits))
    not_reached = int(rows["drawn"].iloc[0] - rows["reached"].iloc[0])
    if not_reached >= run.min_cell and counts.not_reached.value:
        bounds = _shown_bounds(rows[rows["measure"].isin(_BOUNDS)], not_reached, run.min_cell)
        fill(_BOUNDS, bounds.clip(0, 1) if run.counts.counts_patients else bounds)
    return ShownChase(counts, table, used=found.with_chase is not None)


def _overall(means: Means, run: Publication) -> pd.DataFrame:
    """Through the rule for means, so that no figure is rounded in two ways."""
    shown = MEANS_RULE.show(means, run)
    assert shown
    return shown.table[shown.table["by"] == ""]


def _responders_too_alike(run: Publication) -> bool:
    outcomes = run.counts.outcome.dropna()
    if run.counts.has_classes:
        return bool(outcomes.astype(str).value_counts().min() < run.min_cell)
    return too_uniform(outcomes, run.min_cell)


def _shown_bounds(rows: pd.DataFrame, not_reached: int, min_cell: int) -> pd.DataFrame:
    """Rounded outward, in steps that several patients fit into.

    Their width counts those not reached, and the lower one counts the events of those reached.
    """
    is_lower = (rows["measure"] == "lower_bound").to_numpy()
    width = float(rows["estimate"][~is_lower].iloc[0] - rows["estimate"][is_lower].iloc[0])
    step = _round_step_from(width / not_reached * (ROUNDING if min_cell > 1 else 0.1))
    steps = (rows[list(INTERVAL)] / step).round(9)
    down, up = (steps.map(way, na_action="ignore") for way in (math.floor, math.ceil))
    shown = pd.DataFrame(
        {
            "estimate": down["estimate"].where(is_lower, up["estimate"]),
            "std_error": np.nan,
            # Only the outer ends say anything about the cohort.
            "conf_low": down["conf_low"].where(is_lower),
            "conf_high": up["conf_high"].where(~is_lower),
        }
    )
    return (shown * step).map(lambda value: to_figures(value, 12))


def _round_step_from(least: float) -> float:
    """Rounded up to one figure."""
    unit = 10.0 ** math.floor(math.log10(least))
    return unit * math.ceil(least / unit)


def _shown_outlook(outlook: Outlook, run: Publication) -> Outlook | None:
    """A margin says how common the outcome is, and how many did not answer."""
    if _responders_too_alike(run) or not run.totals.non_responders.value:
        return None
    return replace(outlook, margins=tuple(map(to_figures, outlook.margins)))


def _rows(shown: ShownChase) -> list[dict[str, Any]]:
    return json_rows(shown.table.assign(**{name: getattr(shown.counts, name) for name in _COUNTS}))


def _as_json(shown: ShownChase | Outlook) -> dict[str, Any]:
    if isinstance(shown, ShownChase):
        return {"non_responders": _rows(shown)}
    planned = zip(shown.calls, shown.margins, strict=True)
    return {"chase_plan": [{"calls": n, "reach": shown.reach, "margin": m} for n, m in planned]}


def _metrics(shown: ShownChase | Outlook) -> dict[str, float]:
    if isinstance(shown, Outlook):
        planned = zip(shown.calls, shown.margins, strict=True)
        return {f"margin_with_{calls}_calls": margin for calls, margin in planned}
    rows = _rows(shown)
    found = {f"chase_{name}": rows[0][name] for name in ("drawn", "reached")}
    for row in rows:
        if row["measure"] != "with_chase":  # which is the metric `mean`
            ending = f".{row['class']}" if "class" in row else ""
            found[f"chase_{row['measure']}{ending}"] = row["estimate"]
    return {name: value for name, value in found.items() if value is not None}


def _count_or_nobody(value: float, row: Row, limits: Limits) -> float | None:
    """That everyone was reached, or that nobody was set aside, describes no patient."""
    return value and COUNT(value, row, limits)


NON_RESPONDERS_RULE = DisclosureRule[Chased | Outlook, ShownChase | Outlook](
    show=_show,
    as_json=_as_json,
    kinds={
        **_ESTIMATES,
        **dict.fromkeys(_COUNTS, _count_or_nobody),
        **dict.fromkeys(("calls", "reach", "margin"), PUBLIC),
    },
    spreadsheets=("non_responders", "chase_plan"),
    metrics=_metrics,
)
