"""The same coefficients under every method."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sdglm._errors import Concern, Note
from sdglm._inference.uncertainty import Uncertainty, measure_uncertainty
from sdglm._method.methods import METHODS
from sdglm._method.stages import Stages, with_method
from sdglm._method.statistics import without_chase, without_pooling

ESTIMATORS_DISAGREE = Concern(
    "estimators-disagree", "The ways of correcting for non-response disagree"
)

_WIDE_GAP = 2.0  # in standard errors of the doubly robust estimate


def coefficient_table(
    names: tuple[str, ...], uncertainty: Uncertainty, alpha: float = 0.05
) -> pd.DataFrame:
    """Return each named estimate with its standard error, interval and p-value."""
    low, high = uncertainty.interval(alpha).T
    return pd.DataFrame(
        {
            "term": pd.array(names, dtype="str"),
            "estimate": uncertainty.estimates,
            "std_error": uncertainty.errors,
            "conf_low": low,
            "conf_high": high,
            "p_value": uncertainty.p_values(),
        }
    )


def uncertainty_of(stages: Stages) -> Uncertainty:
    """Return the uncertainty of the coefficients, without the contrasts."""
    return _uncertainty_of_targets(stages, slice(len(stages.problem.terms)))


def contrast_table(stages: Stages, alpha: float) -> pd.DataFrame:
    """Return the named contrasts as a coefficient table, with intervals at any level."""
    found = _uncertainty_of_targets(stages, slice(len(stages.problem.terms), None))
    return coefficient_table(stages.problem.contrast_names, found, alpha)


def _uncertainty_of_targets(stages: Stages, targets: slice) -> Uncertainty:
    """The targets of the debiasing are the coefficients and then the named contrasts."""
    estimate = stages.estimate
    every, _ = measure_uncertainty(
        stages.problem, estimate.values, estimate.covariance, stages.draws, stages.settings
    )
    return every.combine(np.eye(len(estimate.values))[targets])


def compare_methods(stages: Stages) -> pd.DataFrame:
    """Return the coefficients under every method.

    No further bootstrap is run, so another method has errors only if they are analytic.

    Pooling would leave them none, so beside a pooled fit the other methods use the flags alone.
    Likewise, beside a fit with a chase they use only those who answered unasked.
    """
    return with_reported_fit(stages, each_method(without_pooling(stages)))


def with_reported_fit(stages: Stages, comparison: pd.DataFrame) -> pd.DataFrame:
    """Return `each_method`'s table, with a pooled or chased fit marked in its method's rows."""
    if stages.problem.pooling is None and stages.problem.used_chase is None:
        return comparison
    mark = "pooled" if stages.problem.pooling else "chased"
    table = comparison.assign(**{mark: comparison["method"] == stages.settings.method})
    own = coefficient_table(stages.problem.terms, uncertainty_of(stages)).drop(columns="term")
    table.loc[table[mark], own.columns] = own.to_numpy()
    return table


def each_method(stages: Stages) -> pd.DataFrame:
    """Return the coefficient table under each method that does not fail. None uses a chase."""
    stages = without_chase(stages)
    tables, source = [], stages
    for method in METHODS:
        try:
            other = stages if method == stages.settings.method else with_method(source, method)
        except (FloatingPointError, np.linalg.LinAlgError):
            continue
        if other.index.projection is not None:
            source = replace(source, index=other.index, links=other.links)
        table = coefficient_table(stages.problem.terms, uncertainty_of(other))
        del other  # its weights are as large as the design
        table.insert(0, "method", method)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def disagreement_notes(comparison: pd.DataFrame) -> list[Note]:
    """Return a warning if the balanced and the doubly robust estimates are far apart.

    `balanced` needs the index model and `doubly-robust` does not, so a gap speaks against it.
    """
    balanced, robust = (
        comparison[comparison["method"] == method].set_index("term")
        for method in ("balanced", "doubly-robust")
    )
    gap = (balanced["estimate"] - robust["estimate"]).abs() / robust["std_error"]
    if not (gap > _WIDE_GAP).any():
        return []
    message = (
        f"The balanced and doubly robust estimates of {gap.idxmax()!r} differ by {gap.max():.1f} "
        "standard errors, so the index model may be wrong. Prefer the doubly robust ones."
    )
    return [ESTIMATORS_DISAGREE.plain(message)]
