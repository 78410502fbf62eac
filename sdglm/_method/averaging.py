"""With imputed covariates: the estimate's average over imputations, and a replicate's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.imputation.chain import Chain, Reached
from sdglm._design.imputation.state import OBSERVED
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES
from sdglm._method.corrector import Corrector
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.folds import stream
from sdglm._method.replicate import refit
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

IMPUTATIONS = 20  # their noise then adds about 1% to a standard error, which allows for it
# A model that is refitted on other columns' imputed values still remembers the full sample. Each
# round leaves about the share of such values of that memory; rounds go on until this is left.
_MEMORY, _MOST_ROUNDS = 0.1, 6


@dataclass(frozen=True, kw_only=True)
class AveragedEstimate(Estimate):
    """The estimate averaged over several imputations of the covariates.

    `values` is the mean of `each`. No analytic covariance allows for the imputation.
    """

    each: Floats  # (imputation, target)


@dataclass(frozen=True)
class Imputer:
    """Imputes the sample or a resample, and runs the estimator on the result."""

    problem: Problem
    surrogate: Surrogate
    index: Index
    estimate: Estimate
    settings: Settings

    def average(self) -> AveragedEstimate:
        both = [(fit.values, fit.without_chase.values) for fit in self.correctors()]
        each, at_random = (np.array(values) for values in zip(*both, strict=True))
        averaged = replace(self.estimate, values=each.mean(axis=0), covariance=None)
        if self.problem.used_chase:
            averaged = replace(averaged, at_random=at_random.mean(axis=0))
        return AveragedEstimate(**vars(averaged), each=each)

    def correctors(self) -> Iterator[Corrector]:
        """A fit to each imputation of the sample."""
        counts = self.problem.sample.counts
        chain, inverses = self._chain(counts), self.inverses()
        generator = stream(self.settings.seed, "imputation", 0)
        for _ in range(IMPUTATIONS):
            chain.advance(generator, inverses)
            yield self._refit(chain, counts).with_chase()

    def inverses(self) -> list[Floats]:
        return self._chain(self.problem.sample.counts).inverses()

    def replicate(self, number: int, counts: Floats, inverses: list[Floats]) -> list[Corrector]:
        """Fits to two imputations of a resample."""
        chain, generator = self._chain(counts), stream(self.settings.seed, "imputation", 1 + number)
        for _ in range(self._rounds()):
            chain.advance(generator, inverses)
        first = self._refit(chain, counts)
        chain.redraw(generator)
        return [first, self._refit(chain, counts)]

    def _rounds(self) -> int:
        assert self.problem.gaps is not None
        unknown = self.problem.gaps.model != OBSERVED
        if unknown.shape[1] == 1:
            return 1
        share = unknown.mean(axis=0).max()
        return int(np.clip(np.ceil(np.log(_MEMORY) / np.log(share)), 1, _MOST_ROUNDS))

    def _chain(self, counts: Floats) -> Chain:
        problem = self.problem
        assert problem.gaps is not None
        chase = problem.used_chase
        chased = Reached(chase.reached, chase.y) if chase else None
        return Chain(problem.sample, problem.gaps, FAMILIES[problem.family], counts, chased)

    def _refit(self, chain: Chain, counts: Floats) -> Corrector:
        completed = replace(self.problem, sample=chain.sample())
        return refit(completed, self.surrogate, self.index, self.estimate, self.settings, counts)
