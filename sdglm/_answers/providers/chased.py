"""Each provider's adjusted mean, and its variance, when a chase has measured the non-responders."""

from dataclasses import replace

import numpy as np

from sdglm._answers.own_shifts import OwnShifts, groups_using_own, own_shifts
from sdglm._answers.providers.adjustment import (
    ProviderContributions,
    corrected_contributions,
)
from sdglm._answers.providers.funnel import Shape, variance_at
from sdglm._answers.providers.variance import Adjusted, adjust
from sdglm._arrays import TINY, Floats
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping


def adjust_with_chase(
    corrector: Corrector, grouping: Grouping, shape: Shape
) -> tuple[list[Adjusted], Floats]:
    """Return each outcome column's results, and how much of each patient's outcome is assumed."""
    chase = corrector.chase
    assert chase is not None
    parts = corrected_contributions(corrector.without_chase, grouping)
    totals = np.column_stack([each.corrected * grouping.patients for each in parts])
    shifts = own_shifts(corrector, grouping, groups_using_own(corrector.problem, grouping), totals)
    fitted = corrector.problem.every_class(corrector.fitted)
    found = [_adjusted(parts[k], shifts[k], fitted[:, k], shape) for k in range(len(parts))]
    trust = shifts[0].trust[grouping.codes]
    return found, shifts[0].unseen * (1 - trust + trust * chase.not_reached)


def _adjusted(
    parts: ProviderContributions, shifts: OwnShifts, fitted: Floats, shape: Shape
) -> Adjusted:
    grouping = parts.grouping
    sizes, centre = grouping.patients, np.full(grouping.size, shifts.values.mean())
    expected = grouping.means(fitted) + centre - fitted.mean()
    first = adjust(_with_less_weight(parts, shifts), shape)

    by_risk = variance_at(shape, expected) / variance_at(shape, centre)
    # The centre takes the common shift too. Only a provider with more or fewer non-responders
    # than usual is moved away from it by that shift's error.
    beyond_usual = shifts.borrowed - sizes * shifts.stands_for.sum() / sizes.sum()
    squares = np.maximum(sizes, 1) ** 2
    of_deviation = (_from_the_reached(parts, shifts, beyond_usual, by_risk) / squares)[:-1]
    of_estimate = (_from_the_reached(parts, shifts, shifts.borrowed, by_risk) / squares)[:-1]
    variance = first.variance + of_estimate + (shifts.own_shift_variance / squares)[:-1]
    null_variance = first.null_variance + of_deviation

    def degrees(total: Floats, before: Floats, its_degrees: Floats, added: Floats) -> Floats:
        """Satterthwaite's."""
        unsure = before**2 / its_degrees + added**2 / max(len(shifts.reached) - 1, 1)
        return np.maximum(total**2 / (unsure + TINY), 1)

    null_degrees = degrees(null_variance, first.null_variance, first.null_degrees, of_deviation)
    centre = centre[:-1]
    at_centre = variance_at(shape, centre) / variance_at(shape, first.centre)
    return Adjusted(
        unadjusted=grouping.means(shifts.values)[:-1],
        expected=expected[:-1],
        centre=centre,
        unit_variance=first.unit_variance * at_centre,
        null_variance=null_variance,
        # One number serves all, as the plot's curves need.
        null_degrees=np.full(len(centre), null_degrees.min(initial=np.inf)),
        variance=variance,
        degrees=degrees(variance, first.variance, first.degrees, of_estimate),
        distinct=first.distinct,
    )


def _with_less_weight(parts: ProviderContributions, shifts: OwnShifts) -> ProviderContributions:
    """Responders stand for non-responders only as far as the provider's own reached do not."""
    gain = shifts.stands_for @ shifts.gain / max(shifts.stands_for.sum(), 1)
    left = (gain * shifts.borrowed_share)[parts.grouping.codes[: len(parts.weights)]]
    return replace(parts, weights=1 + left * (parts.weights - 1))


def _from_the_reached(
    parts: ProviderContributions, shifts: OwnShifts, common: Floats, by_risk: Floats
) -> Floats:
    """The variance that they add to each total, which holds the common shift `common` times."""
    own, variance = shifts.own, shifts.common_variance(parts.cluster)
    odds = shifts.stands_for * shifts.trust / (shifts.mass + TINY) + common / shifts.mass.sum()
    weights = 1 + shifts.weights * odds[own.codes]
    in_clusters = variance / (shifts.common_variance(None) + TINY)
    from_own = own.sums(weights**2) * shifts.pooled_variance * by_risk * in_clusters
    from_others = common**2 * (1 - shifts.share * shifts.uses_own) * variance
    return np.asarray(shifts.uses_own * from_own + from_others)
