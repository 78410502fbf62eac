"""The paper's deviance figure."""

import io

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sdglm._validation.comparators.outcome_methods import PROPOSED

_COLUMNS = 4
_OWN, _OTHER = "#0072b2", "#c9ced4"


def deviance_figure(fits: pd.DataFrame) -> bytes:
    """A PNG with a panel for each scenario and a box for each method, from `summary.by_fit`."""
    scenarios = fits.groupby("scenario", sort=False)
    methods = list(fits["method"].unique())
    columns = min(len(scenarios), _COLUMNS)
    rows = -(-len(scenarios) // columns)
    figure = Figure(figsize=(3 + 2.6 * columns, 0.6 + 2.6 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for panel, (name, scenario) in zip(panels, scenarios, strict=False):
        excess = [
            scenario.loc[scenario["method"] == method, "excess_deviance"].dropna()
            for method in methods
        ]
        drawn = panel.boxplot(
            excess,
            orientation="horizontal",
            whis=(5, 95),
            showfliers=False,
            patch_artist=True,
            medianprops={"color": "black"},
            manage_ticks=False,
            widths=0.6,
        )
        for box, method in zip(drawn["boxes"], methods, strict=True):
            box.set_facecolor(_OWN if method == PROPOSED else _OTHER)
        panel.set_title(str(name), fontsize="medium")
        panel.set_xlim(left=min(panel.get_xlim()[0], 0))
        panel.locator_params(axis="x", nbins=4)
        panel.spines[["top", "right"]].set_visible(False)
    for unused in panels[len(scenarios) :]:
        unused.set_visible(False)
    panels[0].set_yticks(np.arange(len(methods)) + 1, methods)
    panels[0].set_ylim(len(methods) + 0.6, 0.4)
    figure.supxlabel(
        "Test deviance above that of β*; lower is better.\n"
        "Boxes span the middle 50% of repeats, and whiskers 90%.",
        fontsize="medium",
    )
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110, metadata={"Software": None})
    return png.getvalue()
