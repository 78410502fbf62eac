"""How well the correction worked: the link, overlap, weights and surrogates."""

from functools import partial

import pandas as pd

from sdglm._disclosure import bins
from sdglm._disclosure.counts import public_share
from sdglm._families import FAMILIES
from sdglm._format import fixed, p_value, percent, significant
from sdglm._inference.diagnostics import (
    INDEX_MISSED_SHARE,
    INDEX_P_VALUE,
    LEAST_EFFECTIVE,
    MOST_EXTRAPOLATED,
)
from sdglm._inference.index_check import MOST_COLUMNS
from sdglm._method.methods import METHODS
from sdglm._report.blocks import CHART, CheckSection, Picture, Table, chart
from sdglm._report.context import ReportContext
from sdglm._report.plots import charts


def link_points(context: ReportContext) -> dict[str, bins.Link]:
    """By direction of the index. A binary outcome's means are shares, whatever the family."""
    shares = context.binary or FAMILIES[context.result.family].counts_patients
    return {
        name: bins.link_bins(fine, max(context.min_cell, bins.SMALLEST), shares=shares)
        for name, fine in bins.directions(context.result.diagnostics).items()
    }


def links(context: ReportContext) -> list[Picture]:
    """Return a chart of the outcome along each direction of the index."""
    family, pictures = FAMILIES[context.result.family], []
    for name, link in link_points(context).items():
        if len(link.imputed) > 1:
            draw = partial(charts.draw_link, link=link, family=family, index=name)
            pictures.append(chart(f"Outcome by {name.lower()}", draw, CHART))
    return pictures


def overlap_and_weights(context: ReportContext) -> CheckSection | None:
    """Return the check of overlap and weights, or None without a correction or enough patients."""
    found, min_cell = context.result.diagnostics, context.min_cell
    if not context.corrected or min(found.responders, found.patients - found.responders) < min_cell:
        return None
    pictures = []
    for name, fine in bins.directions(context.result.diagnostics).items():
        if len(table := bins.overlap_bins(fine, min_cell)) > 1:
            draw = partial(charts.draw_overlap, bins=table, index=name)
            pictures.append(chart(f"Overlap by {name.lower()}", draw, CHART))
    if len(table := bins.weight_bins(found, min_cell)) > 1:
        draw = partial(charts.draw_weights, bins=table)
        pictures.append(chart("Weights, over all coefficients", draw, CHART))
    checks = Table(["Check", "Result", "How to read it"], _checks(context), words=(2,))
    return CheckSection(pictures, checks)


def _checks(context: ReportContext) -> list[list[str]]:
    found, method = context.result.diagnostics, METHODS[context.result.method]
    typical = found.weights.mean()
    of_responders = partial(public_share, size=found.responders, min_cell=context.min_cell)
    # With gaps in the surrogates, overlap is judged among the patients who lack none.
    unseen = int(found.overlap.loc[found.overlap["direction"] == 1, "non_responders"].sum())
    rows = [
        [
            "Non-responders with almost no similar responder",
            public_share(found.poor_overlap_share, unseen, context.min_cell),
            f"Their outcomes are extrapolated. Over {MOST_EXTRAPOLATED:.0%} is a concern.",
        ],
        [
            "Effective share of the responders",
            percent(min(found.weights["effective_responders"].median() / found.responders, 1)),
            f"Uneven weights waste responders. Under {LEAST_EFFECTIVE:.0%} is a concern.",
        ],
    ]
    if method.negative_weights:
        advice = "Some are expected, since the weights are not probabilities."
        rows.append(["Negative weights", of_responders(typical["negative_share"]), advice])
    if method.trims:
        advice = "Unstable weights are pulled to 1, which relies more on the imputation."
        rows.append(["Trimmed weights", of_responders(typical["trimmed_share"]), advice])
    # The covariates' own rows would undo the rounding of their counts.
    for name, balance in found.balance[found.balance.index.str.fullmatch(r"index \d+")].iterrows():
        rows.append(
            [
                f"Imbalance on {name if context.result.dimension > 1 else 'the index'}",
                " → ".join(fixed(balance[when], 2) for when in ("before", "after")),
                "Responders against the cohort, in standard deviations, before and after "
                "weighting. Nearer 0 is better.",
            ]
        )
    missed = "not tested"
    advice = f"That takes at most {MOST_COLUMNS} terms, and several responders for each."
    if pd.notna(found.index_p_value):
        missed = f"{percent(found.index_missed_share)} (p {p_value(found.index_p_value)})"
        advice = f"Over {INDEX_MISSED_SHARE:.0%}, with p under {INDEX_P_VALUE}, is a concern."
    return [*rows, ["Variation that the index misses", missed, advice]]


def surrogates(context: ReportContext) -> Table | None:
    """Return the ranking of the surrogates, or None if the study asks for none."""
    if context.extras.ranking is None:
        return None
    rows = [
        [
            context.naming.of(row["surrogate"]),
            str(row["dimension"]),
            f"{fixed(100 * row['gain'], 1)}% ± {significant(100 * row['gain_std_error'], 1)}",
            row["verdict"],
        ]
        for row in context.extras.ranking.to_dict("records")
    ]
    return Table(["Surrogate", "Dimension", "Error removed (± SE)", "Verdict"], rows)
