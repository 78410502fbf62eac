"""The diagnostic plots and a coefficient's path. Each draws on the axes that it is given."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sdglm._disclosure.bins import Link
from sdglm._families import Family
from sdglm._format import ENDS, Scale, percent
from sdglm._report.canvas import BLUE, FONT, GREY, ORANGE, effect_ticks, tidy

_WIDEST_RATIO = np.log(1000)
_SHORTEST_MONTH = 28  # days; a shorter trend is labelled by the day
_MOST_ROOMY_TICKS = 8  # more need smaller type


def draw_link(axes: Axes, link: Link, family: Family, index: str) -> None:
    """Draw the fitted and the observed outcome along one direction of the index."""
    imputed, observed = link.imputed, link.observed
    axes.plot(imputed["position"], imputed["mean"], color=ORANGE, label="Fitted, all patients")
    axes.plot(observed["position"], observed["mean"], "o", color=BLUE, label="Seen in responders")
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if family.counts_patients:
        axes.set_ylim(0, min(1.03, 1.15 * max([*imputed["mean"], *observed["mean"], 0.01])))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    tidy(axes, f"{index} (standard deviations)", family.mean_label)
    _legend(axes)


def draw_overlap(axes: Axes, bins: pd.DataFrame, index: str) -> None:
    """Draw the shares of responders and of non-responders along one direction of the index."""
    places = np.arange(len(bins))
    axes.bar(places - 0.2, bins["responders"], 0.4, color=BLUE, label="Responders")
    axes.bar(places + 0.2, bins["non_responders"], 0.4, color=ORANGE, label="Non-responders")
    _histogram(axes, bins, f"{index} (standard deviations)", "Share of the group")
    _legend(axes)


def draw_weights(axes: Axes, bins: pd.DataFrame) -> None:
    """Draw the histogram of the responders' weights."""
    bars = axes.bar(np.arange(len(bins)), bins["share"], 0.9, color=BLUE)
    labels = [percent(share) if share else "<1%" for share in bins["share"]]
    axes.bar_label(bars, labels, fontsize=FONT - 0.5)
    axes.margins(y=0.12)
    _histogram(axes, bins, "Weight (1 = every responder counts alike)", "Share of the weights")


def draw_sensitivity(axes: Axes, path: pd.DataFrame, tipping: float, scale: Scale) -> None:
    """Draw one coefficient and its interval along the shifts, and mark any tipping point."""
    deltas = path["delta"].to_numpy()
    _draw_path(axes, deltas, path, scale)
    axes.plot(0, path["estimate"].to_numpy()[deltas == 0], "o", color=BLUE, markersize=5)
    if np.isfinite(tipping):
        axes.axvline(tipping, color=ORANGE, linewidth=1.2, linestyle="--")
    if deltas[0] < deltas[-1]:
        axes.set_xlim(deltas[0], deltas[-1])
        effect_ticks(axes.xaxis, scale, deltas[0], deltas[-1], 4)
    shift = f"{scale.quantity} × …" if scale.ratio else "outcome + …"
    tidy(axes, f"Non-responders’ {shift}", scale.name)


def draw_trend(axes: Axes, days: Sequence[date], path: pd.DataFrame, scale: Scale) -> None:
    """Draw one coefficient and its interval over the runs."""
    places = np.array([day.toordinal() for day in days], dtype=float)
    _draw_path(axes, places, path, scale, marker="o")
    form = "%b %Y" if places[-1] - places[0] >= _SHORTEST_MONTH else "%d %b"
    axes.set_xticks(places[[0, -1]], [days[0].strftime(form), days[-1].strftime(form)])
    axes.margins(x=0.12)
    tidy(axes, "", scale.name)


def _draw_path(
    axes: Axes, places: np.ndarray, path: pd.DataFrame, scale: Scale, marker: str = ""
) -> None:
    values = path[ENDS].to_numpy(dtype=float)
    axes.fill_between(places, values[:, 1], values[:, 2], color=BLUE, alpha=0.16, linewidth=0)
    axes.plot(places, values[:, 0], color=BLUE, marker=marker, markersize=3.5)
    axes.axhline(0, color=GREY, linewidth=0.8)
    ends = np.nanmin(np.append(values, 0)), np.nanmax(np.append(values, 0))
    low, high = np.clip(ends, -_WIDEST_RATIO, _WIDEST_RATIO) if scale.ratio else ends
    margin = 0.08 * (high - low) or 1
    axes.set_ylim(low - margin, high + margin)
    effect_ticks(axes.yaxis, scale, low - margin, high + margin, 4)


def _histogram(axes: Axes, bins: pd.DataFrame, xlabel: str, ylabel: str) -> None:
    """Joined bins differ in width, so the bars are evenly spaced and the ticks are their edges."""
    edges = np.append(bins["low"], bins["high"].iloc[-1])
    finite = np.flatnonzero(np.isfinite(edges))
    axes.set_xticks(finite - 0.5, [f"{edge:g}".replace("-", "−") for edge in edges[finite]])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    tidy(axes, xlabel, ylabel)
    axes.tick_params(axis="x", labelsize=FONT - (2 if len(finite) > _MOST_ROOMY_TICKS else 0.5))


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1.02, 1),
        ncols=2,
        frameon=False,
        fontsize=FONT - 0.5,
        columnspacing=1,
        handlelength=1.2,
        borderaxespad=0,
    )
