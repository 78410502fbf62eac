"""All of a run's answers as they may be shown, and the same as JSON and as metrics."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from sdglm._answers.effects.tables import Effects
from sdglm._answers.means.table import Means
from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.performance.tables import Performance
from sdglm._answers.pooling_gain import PoolingGain
from sdglm._answers.providers.comparison import Providers
from sdglm._answers.providers.funnel import HIGHER, LOWER, MUCH_HIGHER, MUCH_LOWER
from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.by_group import shown_means, shown_providers
from sdglm._disclosure.census import PublishedCounts
from sdglm._disclosure.completeness import ShownCompleteness, shown_completeness
from sdglm._disclosure.counts import Count, Totals
from sdglm._disclosure.effects import shown_effects
from sdglm._disclosure.performance import shown_champion, shown_performance
from sdglm._disclosure.pooling import shown_pooling
from sdglm._disclosure.terms import withheld_terms
from sdglm._inference.result import Fitted
from sdglm._study import Study
from sdglm._study.provider_codes import provider_codes

FOOTNOTE = (
    "Counts are rounded, and responders' figures and response rates come from rounded counts. "
    "A figure that would describe a few patients is hidden, and so is, or is moved (≈), one "
    "other from which it could be subtracted."
)
_MEAN_METRICS = {
    "estimate": "mean",
    "std_error": "mean_std_error",
    "conf_low": "mean_conf_low",
    "conf_high": "mean_conf_high",
    "responders_only": "mean_responders_only",
    "sensitivity_low": "mean_sensitivity_low",
    "sensitivity_high": "mean_sensitivity_high",
}


@dataclass(frozen=True, eq=False)
class ShownAnswers:
    means: Means | None = None
    providers: Providers | None = None
    effects: Effects | None = None
    completeness: ShownCompleteness | None = None
    performance: Performance | None = None
    champion: ChampionCheck | None = None
    pooling: PoolingGain | None = None

    def as_json(self) -> dict[str, Any]:
        """Tables are lists of rows, in which a hidden number is None."""
        found: dict[str, Any] = {}
        if self.means:
            found["means"] = _records(self.means.table)
        if self.providers:
            found["providers"] = _records(self.providers.table)
            found["all_providers"] = _records(self.providers.overall)
        if self.effects:
            found["effects"] = _records(self.effects.averages)
            found["joint_tests"] = _records(self.effects.tests)
            found["curves"] = _records(self.effects.curves)
        if self.completeness:
            found["completeness"] = self.completeness.model_dump(mode="json")
        if self.performance:
            found["performance"] = _judgement(self.performance)
        if check := self.champion:
            found["champion"] = {"version": check.version, **_judgement(check.performance)}
        if gain := self.pooling:
            (overall,) = _records(pd.DataFrame([_gain(gain)]))
            found["pooling"] = {"verdict": gain.verdict, **overall, "terms": _records(gain.table)}
        return found

    def metrics(self) -> dict[str, float]:
        """The figures for the whole cohort. No name holds a provider's or a group's."""
        found: dict[str, float] = {}
        if self.means:
            for row in self.means.table[self.means.table["by"] == ""].to_dict("records"):
                ending = f".{row['class']}" if "class" in row else ""
                found |= {name + ending: row[column] for column, name in _MEAN_METRICS.items()}
        if self.providers:
            by_provider = self.providers.table.groupby("provider")["verdict"]
            for verdict in (MUCH_LOWER, LOWER, HIGHER, MUCH_HIGHER):
                name = f"providers_{verdict.replace(' ', '_')}"
                found[name] = sum(verdict in set(rows) for _, rows in by_provider)
        if self.completeness:
            found |= self.completeness.metrics()
        if self.performance:
            found |= _measures(self.performance, "cross_validated")
        if self.champion:
            found |= _measures(self.champion.performance, "champion")
        if self.pooling:
            found |= {f"pooling_{name}": value for name, value in _gain(self.pooling).items()}
        return {name: float(value) for name, value in found.items() if math.isfinite(value)}


def show_answers(
    study: Study,
    cohort: Cohort,
    result: Fitted,
    totals: Totals,
    means: Means | None = None,
    providers: Providers | None = None,
    effects: Effects | None = None,
    performance: Performance | None = None,
    champion: ChampionCheck | None = None,
    pooling: PoolingGain | None = None,
) -> ShownAnswers:
    census = PublishedCounts(cohort, totals, study.report.min_cell)
    corrected = not result.diagnostics.overlap.empty
    coded = partial(provider_codes, study=study.name) if study.providers.coded else None
    return ShownAnswers(
        means and shown_means(means, census, corrected=corrected),
        providers and shown_providers(providers, census, coded),
        effects and shown_effects(effects, census, corrected=corrected),
        shown_completeness(study, cohort),
        performance and shown_performance(performance, census.min_cell, corrected=corrected),
        champion and shown_champion(champion, census.min_cell, corrected=corrected),
        pooling
        and shown_pooling(
            pooling, totals.responders, withheld_terms(cohort, result, census.min_cell)
        ),
    )


def _gain(gain: PoolingGain) -> dict[str, float]:
    return {
        "variance_ratio": round(gain.variance_ratio, 1),
        "equivalent_surveys": gain.equivalent_surveys,
        "cut_offs": gain.cut_offs,
    }


def _judgement(performance: Performance) -> dict[str, Any]:
    return {
        "verdict": performance.verdict,
        "measures": _records(performance.table),
        "calibration": _records(performance.calibration),
        "net_benefit": _records(performance.net_benefit),
    }


def _measures(performance: Performance, prefix: str) -> dict[str, float]:
    rows = performance.table[performance.table["by"] == ""].to_dict("records")
    return {
        f"{prefix}_{row['measure']}" + (f".{row['class']}" if row["class"] else ""): row["estimate"]
        for row in rows
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    def plain(value: Any) -> Any:
        if isinstance(value, Count):
            return value.value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    rows = table.to_dict("records")
    return [{str(name): plain(value) for name, value in row.items()} for row in rows]
