"""The plain precision of the groups' means when a chase has moved them."""

import numpy as np

from sdglm._answers.means.groups import Contributions
from sdglm._answers.means.intervals import Precision, plain_precision
from sdglm._answers.own_shifts import OwnShifts
from sdglm._arrays import TINY, Floats
from sdglm._method.corrector import Corrector


def chased_precision(
    corrector: Corrector, at_random: Contributions, shifts: OwnShifts, column: int
) -> Precision:
    """A group's error comes from its responders, its own reached, and those of other groups."""
    groups, own, cluster = shifts.groups, shifts.own, corrector.problem.cluster
    # A chase replaces the level that the responders gave, as far as the group's own reached count.
    left = (shifts.gain * shifts.borrowed_share * np.sqrt(1 - shifts.share))[groups.codes]
    values = shifts.values + left * _noise_of_level(corrector, at_random, shifts, column)
    weights = (~shifts.unseen).astype(np.float64)
    n1 = len(at_random.weights)
    weights[:n1] += left[:n1] * (at_random.weights - 1)

    direct = shifts.stands_for * shifts.trust / (shifts.mass + TINY)
    through_common = shifts.borrowed / shifts.mass.sum()
    odds = shifts.weights * ((direct + through_common) * shifts.uses_own)[own.codes]
    values[shifts.reached] += odds * (shifts.centred - shifts.departure[own.codes])
    weights[shifts.reached] += odds
    plain = plain_precision(Contributions(values, weights), groups, cluster)

    # Residuals from a group's own mean lack one patient's worth of their variance.
    from_own = own.sums(odds**2) * shifts.residual_variance
    lost = from_own / np.maximum(shifts.effective, 1)
    lent = shifts.borrowed**2 * (1 - shifts.share * shifts.uses_own)
    from_others = lent * shifts.common_variance(cluster)
    variance = plain.variance * groups.patients**2 + lost + from_others

    # Satterthwaite's, since the reached are few and carry most of the variance.
    units, own_units = float(len(shifts.reached)), shifts.effective
    if cluster is not None:
        cells = np.unique(cluster[shifts.reached] * groups.size + own.codes)
        units = len(np.unique(cluster[shifts.reached]))
        clusters = np.bincount(cells % groups.size, minlength=groups.size)
        own_units = np.where(clusters > 1, np.minimum(own_units, clusters), own_units)
    unsure = (from_own - lost) ** 2 / np.maximum(own_units - 1, 1)
    unsure += from_others**2 / max(units - 1, 1)
    degrees = np.clip(variance**2 / (unsure + TINY), 1, plain.degrees)

    squares = groups.sums(weights**2)
    squares += lent * (shifts.weights @ shifts.weights) / shifts.weights.sum() ** 2
    return Precision(variance / groups.patients**2, groups.patients**2 / (squares + TINY), degrees)


def _noise_of_level(
    corrector: Corrector, at_random: Contributions, shifts: OwnShifts, column: int
) -> Floats:
    """What each responder or donor adds to the level of their group's non-responders."""
    assert corrector.chase is not None
    smooth, groups = corrector.problem.every_class(corrector.chase.at_random), shifts.groups
    noise = at_random.values - smooth[:, column]
    absent = np.arange(len(noise)) >= len(at_random.weights)
    level = groups.sums(noise) / np.maximum(groups.sums(absent), 1)
    return np.asarray(noise - absent * level[groups.codes])
