"""What may be shown of the corrected means and of the providers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sdglm._answers.means.table import Means
from sdglm._answers.own_shifts import uses_own_reached
from sdglm._answers.providers.comparison import Providers
from sdglm._answers.providers.funnel import HIGHER, LOWER, MUCH_HIGHER, MUCH_LOWER, TOO_FEW
from sdglm._design.terms.encoders import as_levels
from sdglm._disclosure.chase_counts import result_describes_few
from sdglm._disclosure.counts import ROUNDING
from sdglm._disclosure.kinds import COUNT, ESTIMATE, INTERVAL, PUBLIC, ROUGH, SHARE
from sdglm._disclosure.precision import decimals_of_means, most_decimals, rounded, to_figures
from sdglm._disclosure.published_counts import PublishedCounts, too_uniform
from sdglm._disclosure.rule import DisclosureRule, Publication, json_rows
from sdglm._method.grouping import unambiguous_level
from sdglm._study.provider_codes import provider_codes

HIDDEN = "hidden"
_SIZES = ["patients", "responders", "response_rate"]
_RANGE = ["sensitivity_low", "sensitivity_high"]
_VERDICTS = [
    "verdict",
    "plain_verdict",
    "overdispersed_verdict",
    "responders_only_verdict",
    "verdict_if_lower",
    "verdict_if_higher",
]
_FLAGS = ["correction_changes_verdict", "shift_changes_verdict"]
_SPREADS = ["unit_variance", "degrees", "dispersion", "between_sd"]
_VERDICT_METRICS = {
    f"providers_{verdict.replace(' ', '_')}": verdict
    for verdict in (MUCH_LOWER, LOWER, HIGHER, MUCH_HIGHER)
}
_KINDS = {
    **dict.fromkeys([*INTERVAL, *_RANGE, "responders_only", "centre"], ESTIMATE),
    **dict.fromkeys(["patients", "responders"], COUNT),
    "response_rate": SHARE,
    **dict.fromkeys(_SPREADS, ROUGH),
    **dict.fromkeys(["effective_size", *_VERDICT_METRICS], PUBLIC),
}
_MEAN_METRICS = {
    "estimate": "mean",
    "std_error": "mean_std_error",
    "conf_low": "mean_conf_low",
    "conf_high": "mean_conf_high",
    "responders_only": "mean_responders_only",
    "sensitivity_low": "mean_sensitivity_low",
    "sensitivity_high": "mean_sensitivity_high",
}


def shown_means(means: Means, published: PublishedCounts, *, corrected: bool) -> Means:
    tables = []
    for by, rows in means.table.groupby("by", sort=False):
        levels = _levels(published, str(by)) if by else published.everyone
        names = rows["level"] if by else rows["by"]
        facts = _facts(published, levels, names, rows.get("class"), corrected=corrected)
        facts = _with_chase(facts, rows, str(by), published)
        labels = rows.filter(["by", "level", "class"])
        tables.append(
            pd.concat(
                [labels, _figures(rows, facts, published), _range(rows, facts, published)], axis=1
            )
        )
    return replace(means, table=pd.concat(tables).sort_index())


def shown_providers(
    providers: Providers,
    published: PublishedCounts,
    coded: Callable[[Sequence[str]], dict[str, str]] | None,
) -> Providers:
    rows, corrected = providers.table, providers.corrected
    levels = _levels(published, providers.column)
    names = rows["provider"].astype(str).map(unambiguous_level)
    facts = _facts(published, levels, names, rows.get("class"), corrected=corrected)
    facts = _with_chase(facts, rows, providers.column, published)
    judged = facts["enough_responders"]
    table = pd.concat(
        [
            rows.filter(["provider", "class"]),
            _figures(rows, facts, published),
            _effective_sizes(rows, facts).where(judged),
            rows[_VERDICTS].where(judged | (rows["verdict"] == TOO_FEW), HIDDEN, axis=0),
            rows[_FLAGS].where(judged, False, axis=0),
        ],
        axis=1,
    )
    if coded:  # sorted again, or the order would be that of the names
        table["provider"] = table["provider"].map(coded(list(table["provider"].unique())))
        table = table.sort_values("provider", kind="stable", ignore_index=True)
    notes = tuple(replace(note, message=note.public) for note in providers.notes)
    modest = providers.at_modest_shift
    return replace(
        providers,
        table=table,
        overall=_overall(providers, published),
        notes=notes,
        at_modest_shift=modest and shown_providers(modest, published, coded),
    )


def _levels(published: PublishedCounts, name: str) -> pd.Series:
    assert published.cohort.groups is not None
    return as_levels(published.cohort.groups[name].cat.rename_categories(unambiguous_level))


def _facts(
    published: PublishedCounts,
    levels: pd.Series,
    names: pd.Series,
    classes: pd.Series | None,
    *,
    corrected: bool,
) -> pd.DataFrame:
    """For each row of a table: its sizes as shown, and what decides the rest.

    `enough_responders`: for an estimate. `plain`: so little is corrected that its estimate is the
    responders' own figure, and must be treated as one. `scale`: its responders, to one figure.
    `stretch`: its share of non-responders as shown, over the true one.
    """
    least, tallies, rounding_offsets = (
        published.min_cell,
        published.tallies(levels),
        published.rounding_offsets(levels),
    )
    facts = published.sizes(levels).assign(
        enough_responders=tallies["responders"] >= least,
        plain=(tallies["non_responders"] < least) | (not corrected),
        scale=[max(to_figures(size, 1), 1) for size in tallies["responders"]],
    )
    facts["plain"] &= least > 1
    usual = decimals_of_means(published, facts["scale"])
    facts["plain_decimals"] = np.minimum(usual, most_decimals(published, facts["scale"]))
    facts["decimals"] = facts["plain_decimals"].where(facts["plain"], usual)
    facts["stretch"] = (
        (1 - facts["response_rate"]) * tallies.sum(axis=1) / tallies["non_responders"]
    )
    facts = facts.loc[names].set_axis(names.index)
    kinds = pd.Series("", names.index) if classes is None else classes
    places = (
        rounding_offsets.index.get_indexer(pd.Index(names)),
        rounding_offsets.columns.get_indexer(pd.Index(kinds)),
    )
    facts["nudge"] = rounding_offsets.to_numpy()[places]
    facts["enough_responders"] &= not result_describes_few(published.cohort, least)
    if classes is None:
        facts["enough_responders"] &= not too_uniform(published.outcome.dropna(), least)
    else:
        facts["enough_responders"] &= (
            classes.map(as_levels(published.outcome).value_counts()) >= least
        )
    return facts


def _with_chase(
    facts: pd.DataFrame, rows: pd.DataFrame, by: str, published: PublishedCounts
) -> pd.DataFrame:
    """Hide a figure that a few reached patients move: less that without them, it is their result.

    They move it if their group uses its own, or has a term in the model of the shift.
    """
    if "reached" not in rows:
        return facts
    least, reached = published.min_cell, rows["reached"].to_numpy(np.float64)
    absent = rows["patients"] - rows["responders"] - rows.get("counted_poor", 0)
    own = uses_own_reached(reached, absent.to_numpy(np.float64)) | (not by)
    moved = (reached > 0) & (own | (by in published.cohort.roles.covariates))
    few = (moved & (reached < least)) | _few_reached(published)
    # With nearly all reached, the estimate is a count of events among all its patients.
    plain = facts["plain"] | (own & (absent - reached < least) & (least > 1))
    return facts.assign(
        enough_responders=facts["enough_responders"] & ~few,
        plain=plain,
        stretch=facts["stretch"] * (np.nan if _few_not_reached(published) else 1),
        decimals=facts["plain_decimals"].where(plain, facts["decimals"]),
    )


def _few_not_reached(published: PublishedCounts) -> bool:
    """Whether a range, whose width follows the share not reached, would give a small count."""
    chase = published.cohort.chase
    assert chase is not None
    return 0 < int(((chase["chance"] > 0) & chase["outcome"].isna()).sum()) < published.min_cell


def _few_reached(published: PublishedCounts) -> bool:
    """Whether the common shift, which moves every figure, is itself that of a few patients."""
    assert published.cohort.chase is not None
    return int(published.cohort.chase["outcome"].count()) < published.min_cell


def _figures(rows: pd.DataFrame, facts: pd.DataFrame, published: PublishedCounts) -> pd.DataFrame:
    nudge, plain = facts["nudge"], facts["plain"]
    moved = nudge.where(plain, 0.0)
    # The interval of a nudged share is widened by the furthest that a nudge is likely to go.
    slack = ROUNDING / 2 / facts["scale"] * (plain & published.counts_patients)
    figures = pd.DataFrame(
        {
            "estimate": rows["estimate"] + moved,
            "std_error": rows["std_error"].where(moved.notna()),
            "conf_low": rows["conf_low"] + moved - slack,
            "conf_high": rows["conf_high"] + moved + slack,
            "responders_only": rows["responders_only"] + nudge,
        }
    )
    if published.counts_patients:
        figures = figures.clip(0, 1)
    own = rounded(figures.pop("responders_only").to_frame(), facts["plain_decimals"])
    shown = rounded(figures, facts["decimals"]).join(own).where(facts["enough_responders"], axis=0)
    return shown.join(facts[_SIZES])


def _range(rows: pd.DataFrame, facts: pd.DataFrame, published: PublishedCounts) -> pd.DataFrame:
    """Its width is a multiple of the share of non-responders, so it follows the share shown."""
    estimate = rows["estimate"]
    ends = rows[_RANGE].sub(estimate, axis=0).mul(facts["stretch"], axis=0).add(estimate, axis=0)
    if published.counts_patients:
        ends = ends.clip(0, 1)
    return rounded(ends, facts["decimals"]).where(
        facts["enough_responders"] & ~facts["plain"], axis=0
    )


def _effective_sizes(rows: pd.DataFrame, facts: pd.DataFrame) -> pd.Series:
    """The funnel's x. It can be the number of responders, so it follows the number shown."""
    per_responder = (rows["effective_size"] / rows["responders"]).round(2)
    shown = facts["responders"].map(lambda count: count.value or np.nan)
    coarse = rows["effective_size"].map(lambda size: to_figures(size, 1))
    return (per_responder * shown).round().fillna(coarse).rename("effective_size")


def _overall(providers: Providers, published: PublishedCounts) -> pd.DataFrame:
    rows = providers.overall
    names = pd.Series("", rows.index)
    facts = _facts(
        published, published.everyone, names, rows.get("class"), corrected=providers.corrected
    )
    if "reached" in providers.table:
        facts["enough_responders"] &= not _few_reached(published)
    centre = rows[["centre"]].add(facts["nudge"].where(facts["plain"], 0.0), axis=0)
    spreads = rows[_SPREADS].map(to_figures)
    figures = pd.concat([rounded(centre, facts["decimals"]), spreads], axis=1)
    if providers.shape == "share" and published.min_cell > 1:  # it is nearly centre × (1 − centre)
        ratio = rows["unit_variance"] / (rows["centre"] * (1 - rows["centre"]))
        binomial = figures["centre"] * (1 - figures["centre"])
        figures["unit_variance"] = (ratio.round(2) * binomial).map(lambda v: to_figures(v, 3))
    return pd.concat(
        [rows.filter(["class"]), figures.where(facts["enough_responders"], axis=0)], axis=1
    )


def _mean_metrics(means: Means) -> dict[str, float]:
    found: dict[str, float] = {}
    for row in means.table[means.table["by"] == ""].to_dict("records"):
        ending = f".{row['class']}" if "class" in row else ""
        found |= {name + ending: row[column] for column, name in _MEAN_METRICS.items()}
    return found


def _show_providers(providers: Providers, run: Publication) -> Providers:
    coded = partial(provider_codes, study=run.study.name) if run.study.providers.coded else None
    return shown_providers(providers, run.counts, coded)


def _provider_metrics(providers: Providers) -> dict[str, float]:
    verdicts = [set(rows) for _, rows in providers.table.groupby("provider")["verdict"]]
    return {
        name: sum(verdict in own for own in verdicts) for name, verdict in _VERDICT_METRICS.items()
    }


MEANS_RULE = DisclosureRule[Means, Means](
    show=lambda means, run: shown_means(means, run.counts, corrected=run.corrected),
    as_json=lambda means: {"means": json_rows(means.table)},
    kinds=_KINDS,
    spreadsheets=("means",),
    metrics=_mean_metrics,
)
PROVIDERS_RULE = DisclosureRule[Providers, Providers](
    show=_show_providers,
    as_json=lambda providers: {
        "providers": json_rows(providers.table),
        "all_providers": json_rows(providers.overall),
    },
    kinds=_KINDS,
    spreadsheets=("providers",),
    metrics=_provider_metrics,
)
