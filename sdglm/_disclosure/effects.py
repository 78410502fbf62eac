"""What may be shown of the average effects, the joint tests and the risk curves."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sdglm._answers.effects.tables import Effects, effects_of
from sdglm._design.terms.encoders import ColumnEncoder
from sdglm._disclosure.chase_counts import result_describes_few
from sdglm._disclosure.kinds import ESTIMATE, PUBLIC, ROUGH, SHARE, Row, estimate_with
from sdglm._disclosure.precision import decimals_at, decimals_of_means, rounded, to_figures
from sdglm._disclosure.published_counts import PublishedCounts, too_uniform
from sdglm._disclosure.rule import DisclosureRule, Publication, json_rows
from sdglm._disclosure.terms import in_thin_cells

_LABELS = [
    *("term", "covariate", "level", "reference", "partner"),
    *("within", "within_level", "outcome_class"),
]
_ESTIMATES = ["estimate", "std_error", "conf_low", "conf_high"]
_MEANS, _RATIOS = ["mean", "reference_mean"], ["ratio", "ratio_low", "ratio_high"]
_SHARE_STEPS = 20
_STEPS_PER_CURVE = 50  # with fewer, a straight line is drawn with kinks
_OF_A_CURVE = ["covariate", "within", "within_level", "outcome_class"]
_ENDS = ["estimate", "conf_low", "conf_high"]
_STEPS_PER_REACH = 4  # which leaves two figures of a ratio's distance from its lower end
_ERROR_IF_UNKNOWN = 0.3  # of the estimate itself, which leaves it two figures


def _show(effects: Effects, run: Publication) -> Effects:
    if run.limits.withheld:
        effects = _without_thin_cells(run)
    return shown_effects(effects, run.counts, corrected=run.corrected)


def _without_thin_cells(run: Publication) -> Effects:
    """An average over everyone, less the coefficients that are shown, gives a withheld one."""
    cohort, settings = run.cohort, run.study.settings(run.cohort.family)
    problem = cohort.problem(settings)
    encoder, patients = problem.encoder, problem.covariates
    assert isinstance(encoder, ColumnEncoder) and patients is not None
    seen = cohort.table[cohort.table[cohort.roles.outcome].notna()]
    thin = in_thin_cells(encoder, seen, patients, run.min_cell)
    effects = effects_of(problem, run.result, arithmetic=settings.arithmetic, left_out=thin)
    tests = effects.tests  # a joint test takes in every term, such as that of a number's few gaps
    is_thin = tests["covariate"].isin(list(thin)) | tests["partner"].isin(list(thin))
    return replace(effects, tests=tests.assign(responders=tests["responders"].mask(is_thin, 0)))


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
    if result_describes_few(published.cohort, published.min_cell):  # as the overall mean would
        levels, curves = levels * np.nan, curves.assign(responders=0)
    shares = np.floor(averages[["share"]].astype(float) * _SHARE_STEPS) / _SHARE_STEPS
    statistics = tests[["statistic"]].map(lambda statistic: to_figures(statistic, 3))
    return Effects(
        _table(
            averages, [_estimates(averages), _p(averages), levels, pd.DataFrame(shares)], published
        ),
        _table(tests, [statistics, tests[["df"]], _p(tests)], published),
        _table(curves, [curves[["value"]], _points(curves, published)], published),
    )


def _estimates(rows: pd.DataFrame) -> pd.DataFrame:
    errors = rows["std_error"].astype(float).fillna(rows["estimate"].abs() * _ERROR_IF_UNKNOWN)
    return rounded(rows[_ESTIMATES], errors.map(decimals_at))


def _points(curves: pd.DataFrame, published: PublishedCounts) -> pd.DataFrame:
    """A curve's shape follows from the coefficients, but its height from who the patients are.

    Many points together would give the height more finely than each is rounded. So the whole curve
    is first moved, to put its surest point on a round number.
    """
    points = curves[_ESTIMATES].astype(float)
    usual = decimals_of_means(published, curves["responders"])
    decimals = points["std_error"].map(decimals_at).where(points["std_error"] > 0, usual)
    errors = points["std_error"].fillna(np.inf)
    labels = [curves[label] for label in _OF_A_CURVE]
    surest = errors.groupby(labels).transform("idxmin")
    moves = rounded(points[["estimate"]], decimals)["estimate"] - points["estimate"]
    points[_ENDS] = points[_ENDS].add(surest.map(moves).astype(float), axis=0)
    if published.counts_patients:
        points = points.clip(0, 1)
    by_curve = points["estimate"].groupby(labels)
    rises = by_curve.transform("max") - by_curve.transform("min")
    to_draw = (rises / _STEPS_PER_CURVE).map(decimals_at).clip(lower=decimals)
    return rounded(points, to_draw)


def _error_of_ratio(row: Row) -> float | None:
    ratio, low = row["ratio"], row["ratio_low"]
    if ratio is None:
        return None
    reach = min(abs(ratio - 1), ratio) if low is None else min(ratio - low, low)
    return float(reach / _STEPS_PER_REACH)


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
    show=_show,
    as_json=lambda effects: {
        "effects": json_rows(effects.averages),
        "joint_tests": json_rows(effects.tests),
        "curves": json_rows(effects.curves),
    },
    kinds={
        **dict.fromkeys([*_ESTIMATES, *_MEANS], ESTIMATE),
        **dict.fromkeys(_RATIOS, estimate_with(_error_of_ratio)),
        **dict.fromkeys(["statistic", "p_value"], ROUGH),
        **dict.fromkeys(["df", "value"], PUBLIC),
        "share": SHARE,
    },
    spreadsheets=("effects", "joint_tests"),
)
