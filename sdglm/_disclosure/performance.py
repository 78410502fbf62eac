"""What may be shown of how well a model predicts. No table keeps a count."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.performance.tables import Performance
from sdglm._arrays import Floats
from sdglm._disclosure.counts import merged_bins, public_count
from sdglm._disclosure.kinds import ESTIMATE, PUBLIC
from sdglm._disclosure.precision import decimals_at, rounded
from sdglm._disclosure.rule import DisclosureRule, json_rows

_KEYS = ["by", "level", "class"]
_ESTIMATES = ["estimate", "std_error", "conf_low", "conf_high"]
# With nothing corrected, each of these gives the number of events back, alone or with another.
_RATES = ["observed", "expected"]
_RANKINGS = ["auc", "r_squared", "calibration_slope"]  # among responders, these are no count
_TOO_FEW = "Too few answered, or too few with each outcome, for the figures to be shown."
_LEAST_DECIMALS = 2  # of a share or a ratio, but not of a figure in the outcome's units
_AS_IN_VERDICT = "{:z.2f}"
_KINDS = {
    **dict.fromkeys([*_ESTIMATES, "responders_only", "predicted"], ESTIMATE),
    **dict.fromkeys(["treat_all", "gain_low"], ESTIMATE),
    **dict.fromkeys(["bin", "threshold"], PUBLIC),
}


def shown_performance(performance: Performance, min_cell: int, *, corrected: bool) -> Performance:
    """Groups keep their measures. Only the whole cohort keeps its curves."""
    if performance.unavailable:
        return performance
    table = performance.table
    enough_responders = _sizes(table).min(axis=1) >= min_cell
    everyone = table["by"] == ""
    if not enough_responders[everyone].all():
        return Performance.of({}, _TOO_FEW)
    plain = (table["patients"] - table["responders"] < min_cell) | (not corrected)
    plain &= min_cell > 1
    ranks = table["measure"].isin(_RANKINGS)
    decimals = _decimals_of_measures(table, unitless=ranks | table["events"].notna())
    figures = rounded(table[[*_ESTIMATES, "responders_only"]], decimals)
    figures[ranks] = _past_ties(figures[ranks], table[ranks], decimals[ranks])
    figures["responders_only"] = figures["responders_only"].where(ranks)
    figures = figures.where(enough_responders & ~(plain & table["measure"].isin(_RATES)), axis=0)
    uncorrected = bool(plain[everyone].any())
    curves = [
        _calibration(rows, min_cell, uncorrected) for rows in _classes(performance.calibration)
    ]
    benefits = [
        _benefit(rows, table, min_cell, uncorrected) for rows in _classes(performance.net_benefit)
    ]
    return replace(
        performance,
        table=table[[*_KEYS, "measure"]].join(figures),
        calibration=_stacked(curves, ["bin", "predicted", *_ESTIMATES]),
        net_benefit=_stacked(benefits, ["threshold", *_ESTIMATES, "treat_all", "gain_low"]),
    )


def shown_champion(check: ChampionCheck, min_cell: int, *, corrected: bool) -> ChampionCheck:
    """The new patients are a group like any other."""
    return replace(
        check, performance=shown_performance(check.performance, min_cell, corrected=corrected)
    )


def _sizes(rows: pd.DataFrame) -> Floats:
    """The responders with and without the outcome, or all of them twice if it is no share."""
    responders, events = rows["responders"], rows["events"].astype(float)
    both = [events.fillna(responders), (responders - events).fillna(responders)]
    return np.column_stack(both).round()


def _classes(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [rows for _, rows in table[table["by"] == ""].groupby("class", sort=False)]


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    whole = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return whole.reindex(columns=[*_KEYS, *columns])


def _rounded(
    rows: pd.DataFrame, columns: list[str], least_decimals: int | None = None
) -> pd.DataFrame:
    decimals = rows["std_error"].astype(float).map(decimals_at).clip(lower=least_decimals)
    return rounded(rows[columns], decimals)


def _decimals_of_measures(table: pd.DataFrame, unitless: pd.Series) -> pd.Series:
    """The mean prediction holds every coefficient, so it is no finer than the mean outcome."""
    errors = table["std_error"].astype(float)
    of_observed = errors.where(table["measure"] == "observed")
    of_observed = of_observed.groupby([table[key] for key in _KEYS]).transform("max")
    errors = errors.mask(table["measure"] == "expected", of_observed)
    decimals = errors.map(decimals_at)
    return decimals.mask(unitless, decimals.clip(lower=_LEAST_DECIMALS))


def _past_ties(figures: pd.DataFrame, exact: pd.DataFrame, decimals: pd.Series) -> pd.DataFrame:
    """The verdict has two decimals. 0.6152 is shown as 0.616, since 0.615 would give 0.61."""
    exact = exact[figures.columns].astype(float)
    agrees = figures.map(_AS_IN_VERDICT.format) == exact.map(_AS_IN_VERDICT.format)
    steps = (exact - figures).map(np.sign).mul(10.0**-decimals, axis=0)
    return figures.where(agrees, rounded(figures + steps, decimals))


def _calibration(bins: pd.DataFrame, min_cell: int, uncorrected: bool) -> pd.DataFrame:
    """A corrected point needs enough responders, and a plain one enough of each outcome."""
    sizes, points = _sizes(bins), []
    needed = sizes if uncorrected else bins[["responders"]].to_numpy()
    for number, group in enumerate(merged_bins(needed.tolist(), min_cell), start=1):
        rows = bins.iloc[group.start : group.stop]
        weights = rows["patients"] / rows["patients"].sum()
        estimate = weights @ rows["estimate"]
        below, above = (
            np.linalg.norm(weights * (rows[end] - rows["estimate"])) for end in _ESTIMATES[2:]
        )
        if uncorrected and rows["events"].notna().all():
            events, others = (public_count(n, min_cell).nominal for n in sizes[group].sum(axis=0))
            estimate = events / (events + others)
        points.append(
            {
                **rows.iloc[0][_KEYS].to_dict(),
                "bin": number,
                "predicted": weights @ rows["predicted"],
                "estimate": estimate,
                "std_error": np.linalg.norm(weights * rows["std_error"]),
                "conf_low": estimate - below,
                "conf_high": estimate + above,
            }
        )
    curve = pd.DataFrame(points, columns=[*_KEYS, "bin", "predicted", *_ESTIMATES])
    figures = _rounded(curve, ["predicted", *_ESTIMATES])
    if bins["events"].notna().all():
        figures = figures.clip(0, 1)
    return curve[[*_KEYS, "bin"]].join(figures)


def _benefit(
    rows: pd.DataFrame, table: pd.DataFrame, min_cell: int, uncorrected: bool
) -> pd.DataFrame:
    """Two thresholds describe the patients between them, so those are many or none."""
    whole = table[(table["by"] == "") & (table["class"] == rows["class"].iloc[0])].head(1)
    sizes = np.vstack([_sizes(whole), _sizes(rows)])
    if not uncorrected:
        sizes = sizes.sum(axis=1, keepdims=True)
    last, kept = sizes[0], []
    for place, above in enumerate(sizes[1:]):
        if all(not part.any() or part.min() >= min_cell for part in (last - above, above)):
            last = above
            kept.append(place)
    rows, risk = rows.iloc[kept], rows["threshold"].iloc[kept]
    if uncorrected:  # at a high threshold, treating all magnifies the share with the outcome
        share = (rows["treat_all"] * (1 - risk) + risk).round(_LEAST_DECIMALS)
        rows = rows.assign(treat_all=(share - risk) / (1 - risk))
    columns = [*_ESTIMATES, "treat_all", "gain_low"]
    figures = rows[columns].astype(float).round(_LEAST_DECIMALS) + 0.0
    if not uncorrected:
        figures = _rounded(rows, columns, _LEAST_DECIMALS)
    return rows[[*_KEYS, "threshold"]].join(figures)


def _judgement(performance: Performance) -> dict[str, Any]:
    return {
        "verdict": performance.verdict,
        "measures": json_rows(performance.table),
        "calibration": json_rows(performance.calibration),
        "net_benefit": json_rows(performance.net_benefit),
    }


def _measures(performance: Performance, prefix: str) -> dict[str, float]:
    rows = performance.table[performance.table["by"] == ""].to_dict("records")
    return {
        f"{prefix}_{row['measure']}" + (f".{row['class']}" if row["class"] else ""): row["estimate"]
        for row in rows
    }


PERFORMANCE_RULE = DisclosureRule[Performance, Performance](
    show=lambda found, run: shown_performance(found, run.min_cell, corrected=run.corrected),
    as_json=lambda shown: {"performance": _judgement(shown)},
    kinds=_KINDS,
    metrics=lambda shown: _measures(shown, "cross_validated"),
)
CHAMPION_RULE = DisclosureRule[ChampionCheck, ChampionCheck](
    show=lambda check, run: shown_champion(check, run.min_cell, corrected=run.corrected),
    as_json=lambda check: {"champion": {"version": check.version, **_judgement(check.performance)}},
    kinds=_KINDS | {"version": PUBLIC},
    metrics=lambda check: _measures(check.performance, "champion"),
)
