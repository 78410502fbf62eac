"""What may be shown of the average effects, the joint tests and the risk curves."""

import numpy as np
import pandas as pd

from sdglm._answers.effects.tables import Effects
from sdglm._disclosure.precision import decimals_at, decimals_of_means, rounded, to_figures
from sdglm._disclosure.published_counts import PublishedCounts, too_uniform
from sdglm._disclosure.rule import DisclosureRule, json_rows

_LABELS = [
    *("term", "covariate", "level", "reference", "partner"),
    *("within", "within_level", "outcome_class"),
]
_ESTIMATES = ["estimate", "std_error", "conf_low", "conf_high"]
_MEANS, _RATIOS = ["mean", "reference_mean"], ["ratio", "ratio_low", "ratio_high"]
_SHARE_STEPS = 20
_STEPS_PER_CURVE = 50  # with fewer, a straight line is drawn with kinks
_STEPS_PER_REACH = 4  # which leaves two figures of a ratio's distance from its lower end
_ERROR_IF_UNKNOWN = 0.3  # of the estimate itself, which leaves it two figures


def shown_effects(effects: Effects, published: PublishedCounts, *, corrected: bool) -> Effects:
    """A hidden row keeps its labels."""
    averages, tests, curves = effects.averages, effects.tests, effects.curves
    levels = pd.concat(
        [
            rounded(averages[_MEANS], decimals_of_means(published, averages["responders"])),
            _ratios(averages),
        ],
        axis=1,
    )
    if not corrected:  # a level's mean is then close to its events over its responders
        fewest = averages["events"].groupby(averages["covariate"]).transform("min")
        levels = levels.where(fewest >= published.min_cell, axis=0)
    shares = np.floor(averages[["share"]].astype(float) * _SHARE_STEPS) / _SHARE_STEPS
    statistics = tests[["statistic"]].map(lambda statistic: to_figures(statistic, 3))
    return Effects(
        _table(
            averages, [_estimates(averages), _p(averages), levels, pd.DataFrame(shares)], published
        ),
        _table(tests, [statistics, tests[["df"]], _p(tests)], published),
        _table(curves, [curves[["value"]], _points(curves)], published),
    )


def _estimates(rows: pd.DataFrame) -> pd.DataFrame:
    errors = rows["std_error"].astype(float).fillna(rows["estimate"].abs() * _ERROR_IF_UNKNOWN)
    return rounded(rows[_ESTIMATES], errors.map(decimals_at))


def _points(curves: pd.DataFrame) -> pd.DataFrame:
    """One precision for a whole curve, fine enough to draw. It follows from the coefficients."""
    by_curve = (
        curves["estimate"].astype(float).groupby([curves["covariate"], curves["outcome_class"]])
    )
    heights = by_curve.transform("max") - by_curve.transform("min")
    return rounded(curves[_ESTIMATES], (heights / _STEPS_PER_CURVE).map(decimals_at))


def _ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """By the distance to the lower end, since a ratio for a small unit is very close to 1."""
    ratios = rows[_RATIOS].astype(float)
    reach = (ratios["ratio"] - ratios["ratio_low"]).fillna((ratios["ratio"] - 1).abs())
    errors = np.minimum(reach, ratios["ratio_low"].fillna(ratios["ratio"])) / _STEPS_PER_REACH
    return rounded(ratios, pd.Series(errors).map(decimals_at))


def _p(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["p_value"]].map(lambda p: to_figures(p, 3))


def _table(
    rows: pd.DataFrame, figures: list[pd.DataFrame], published: PublishedCounts
) -> pd.DataFrame:
    enough_responders = rows["responders"] >= published.min_cell
    enough_responders &= not too_uniform(published.outcome.dropna(), published.min_cell)
    if published.has_classes:  # every class is compared with the others
        enough_responders &= (
            published.outcome.value_counts().loc[lambda n: n > 0].min() >= published.min_cell
        )
    numbers = pd.concat(figures, axis=1).astype(float).where(enough_responders, axis=0)
    return pd.concat([rows.filter(_LABELS), numbers], axis=1)


EFFECTS_RULE = DisclosureRule[Effects, Effects](
    show=lambda effects, run: shown_effects(effects, run.counts, corrected=run.corrected),
    as_json=lambda effects: {
        "effects": json_rows(effects.averages),
        "joint_tests": json_rows(effects.tests),
        "curves": json_rows(effects.curves),
    },
    spreadsheets=("effects", "joint_tests"),
)
