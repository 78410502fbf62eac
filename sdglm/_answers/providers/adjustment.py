"""Each provider's mean outcome as if all its patients had answered, and what its case mix expects.

A provider's own responders stand for its own non-responders, since both response and results differ
by provider. So the cohort's weights are rescaled within each provider, to add up to its patients.

The last group of each `Grouping` here is the rest: the patients of small providers, or of none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.sample import known_without_survey
from sdglm._families import FAMILIES
from sdglm._method.corrector import Corrector
from sdglm._method.dropout.model import PatternModel
from sdglm._method.grouping import Grouping
from sdglm._method.ordinary import fit_ordinary

# A responder's odds of not responding stay within these multiples of the mean odds. Some methods
# give negative or enormous weights, which a cohort absorbs and 30 responders do not.
_LOWEST_ODDS, _HIGHEST_ODDS = 0.05, 20.0
# How far providers are taken to differ in who responds: the SD of their log odds per SD of Q.
_TILT_SPREAD = 0.5
_FARTHEST = 3.0  # SDs of Q, so that one patient cannot take all of a provider's weight
_STEEPEST, _BISECTIONS = 3.0, 30


@dataclass(frozen=True)
class ProviderContributions:
    """For one outcome column. Patient i gives their provider's total `imputed` + w × residual."""

    grouping: Grouping
    x: Floats
    cluster: Ints | None
    y: Floats
    expected: Floats  # from the case mix
    imputed: Floats  # Q, with what a donor adds for patients who lack an interim survey
    load: Floats  # how many patients' Q that stands for
    residuals: Floats  # Y − Q
    weights: Floats  # w
    predictors: int  # how many columns Q was fitted on, besides a constant

    @property
    def corrected(self) -> Floats:
        """Each group's mean outcome."""
        grouping = self.grouping
        return grouping.means(self.imputed) + grouping.means(self.weights * self.residuals)


def corrected_contributions(
    corrector: Corrector, grouping: Grouping
) -> list[ProviderContributions]:
    sample, n1 = corrector.sample, len(corrector.sample.y)
    weights = _weights_within(corrector, grouping)
    models = corrector.imputation.models if corrector.imputation else ()
    added, load = _from_donors(corrector.imputed, models, weights, grouping)
    y, expected, q, imputed = (
        corrector.problem.every_class(each)
        for each in (sample.y, corrector.fitted, corrector.imputed, corrector.imputed + added)
    )
    return [
        ProviderContributions(
            grouping=grouping,
            x=sample.x,
            cluster=corrector.problem.cluster,
            y=y[:, k],
            expected=expected[:, k],
            imputed=imputed[:, k],
            load=load,
            residuals=y[:, k] - q[:n1, k],
            weights=weights,
            predictors=sample.x.shape[1] - 1 + sample.observed.shape[1] + sample.items.shape[1],
        )
        for k in range(y.shape[1])
    ]


def responders_contributions(
    corrector: Corrector, grouping: Grouping
) -> list[ProviderContributions]:
    """The complete-case analysis: the responders are taken for the whole cohort."""
    sample, cluster, n1 = corrector.sample, corrector.problem.cluster, len(corrector.sample.y)
    fit, _ = fit_ordinary(corrector.problem, sample)
    y, expected = corrector.problem.every_class(sample.y), corrector.problem.every_class(fit.mean)
    return [
        ProviderContributions(
            grouping=grouping.take(slice(n1)),
            x=sample.x[:n1],
            cluster=None if cluster is None else cluster[:n1],
            y=y[:, k],
            expected=expected[:, k],
            imputed=expected[:, k],
            load=np.ones(n1),
            residuals=y[:, k] - expected[:, k],
            weights=np.ones(n1),
            predictors=sample.x.shape[1] - 1,
        )
        for k in range(y.shape[1])
    ]


def moved_by_shift(
    corrector: Corrector, grouping: Grouping, shift: float, assumed: Floats
) -> Floats:
    """(group, outcome column): how far its mean moves if what is `assumed` of Q is shifted."""
    family, n1 = FAMILIES[corrector.problem.family], len(corrector.sample.y)
    q = family.inside(corrector.chase.expected if corrector.chase else corrector.imputed, n1)
    shifted = family.mean(family.link(q) + shift)
    moved = corrector.problem.every_class(shifted) - corrector.problem.every_class(q)
    return np.column_stack([grouping.means(assumed * column) for column in moved.T])


def _weights_within(corrector: Corrector, grouping: Grouping) -> Floats:
    """1 + c × the odds of not responding, with a c for each provider. 1 if everyone answered."""
    sample, n1 = corrector.sample, len(corrector.sample.y)
    surveyed = ~known_without_survey(sample)
    usual = (len(sample.x) - n1) / surveyed.sum()
    odds = corrector.weights.mean(axis=1) - 1
    odds = np.clip(odds, _LOWEST_ODDS * usual, _HIGHEST_ODDS * usual) * surveyed
    non_responders = grouping.patients - grouping.sums(np.ones(n1))
    odds = _tilted(odds, corrector.imputed.sum(axis=1), grouping)
    factor = non_responders / (grouping.sums(odds) + TINY)
    # The rest may have next to no responders, so at most they keep the cohort's weights.
    factor[-1] = min(factor[-1], 1)
    return np.asarray(1 + factor[grouping.codes[:n1]] * odds)


def _tilted(odds: Floats, q: Floats, grouping: Grouping) -> Floats:
    """The odds × exp(b Q), with a b for each provider that likens them to its non-responders.

    A provider may lose other patients than the cohort does. b is drawn to 0 where it has few.
    """
    n1, number = len(odds), grouping.codes[: len(odds)]
    risk = np.clip((q - q.mean()) / (q.std() + TINY), -_FARTHEST, _FARTHEST)
    responders = np.maximum(grouping.sums(odds > 0), 1)
    non_responders = np.maximum(grouping.patients - grouping.sums(np.ones(n1)), 1)
    target = (grouping.sums(risk) - grouping.sums(risk[:n1])) / non_responders
    ridge = (1 / responders + 1 / non_responders) / _TILT_SPREAD**2
    tilt, step = np.zeros(len(target)), _STEEPEST
    for _ in range(_BISECTIONS):
        tilted = odds * np.exp(tilt[number] * risk[:n1])
        reached = grouping.sums(tilted * risk[:n1]) / (grouping.sums(tilted) + TINY)
        step /= 2
        tilt += np.where(reached + ridge * tilt < target, step, -step)
    tilt[-1] = 0
    return np.asarray(odds * np.exp(tilt[number] * risk[:n1]))


def _from_donors(
    q: Floats, models: Sequence[PatternModel], weights: Floats, grouping: Grouping
) -> tuple[Floats, Floats]:
    """What each donor adds, and each patient's load.

    Part of a provider's effect shows in its interim surveys, and so in Q, but not in the Q of
    patients who lack one. As far as their own responders do not stand for those patients, the
    provider's donors do, with Q less what the pattern's model would have given them.
    """
    added, load = np.zeros_like(q), np.ones(len(q))
    for model in reversed(models):  # from the emptiest pattern, as in `dropout/weights.py`
        donors, members = np.split(model.rows, [model.donors])
        responders = model.rows[model.donors : model.sources]
        uncovered, is_donor = np.zeros((2, len(q)))
        uncovered[members] = load[members]
        uncovered[responders] -= weights[responders]
        is_donor[donors] = 1
        each = grouping.sums(uncovered) / np.maximum(grouping.sums(is_donor), 1)
        each[-1] = min(each[-1], uncovered.sum() / max(model.donors, 1))
        share = each[grouping.codes[donors]]
        added[donors] += share[:, None] * (q[donors] - model.mean[: model.donors])
        load[donors] += share
    return added, load
