"""A study's patients as a population from which to draw samples that share their terms."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.checks.outcome import code_outcome
from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.encoders import ColumnEncoder, as_levels
from sdglm._design.terms.roles import Roles
from sdglm._errors import public_error
from sdglm._settings import FamilyName, Settings
from sdglm._validation.comparators.analysis import Analysis, repeat_settings
from sdglm._validation.comparators.fitting import Fitter
from sdglm._validation.comparators.outcome_methods import outcome_fitters
from sdglm._validation.comparators.pooling_methods import pooling_fitters


@dataclass(frozen=True)
class Population:
    """A study's patients, coded once so that all samples of them have the same terms."""

    table: pd.DataFrame
    roles: Roles  # with a reference for every categorical covariate
    family: FamilyName
    encoder: ColumnEncoder
    scores: pd.DataFrame | None = None  # row by row beside `table`, if the outcome is made of them

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        roles: Roles,
        family: FamilyName,
        scores: pd.DataFrame | None = None,
    ) -> "Population":
        """Make a population, and fix its reference levels, knots and centres for every sample."""
        table = table.reset_index(drop=True)
        scores = None if scores is None else scores.reset_index(drop=True)
        covariates = plain_frame(table, roles.covariates)
        if roles.missing_covariates == "impute":  # a gap is then no level, and has no term
            covariates = covariates.ffill().bfill()
        # The commonest level is the one that a sample is least likely to lack.
        commonest = {
            each.name: str(as_levels(covariates[each.name]).mode()[0])
            for each in ColumnEncoder.learn(covariates, roles).covariates
            if each.levels is not None
        }
        roles = replace(roles, reference=commonest | roles.reference)
        encoder = ColumnEncoder.learn(covariates, roles)
        # A sample takes the population's knots and centres, or its terms would mean other things.
        knots = {each.name: each.knots for each in encoder.covariates if each.knots}
        centres = {each.name: each.centre for each in encoder.covariates}
        shapes = replace(roles.shapes, splines=dict(knots), centres=centres)
        return cls(table, replace(roles, shapes=shapes), family, encoder, scores)

    @cached_property
    def x(self) -> Floats:
        """To describe and score patients. A gap that the fits impute takes a neighbour's value."""
        imputing = self.roles.missing_covariates == "impute"
        return self.encoder.encode(self.table.ffill().bfill() if imputing else self.table)

    @cached_property
    def y(self) -> Floats:
        """(patient, outcome column); NaN for a non-responder."""
        coded, responded = self._outcome[0], self.table[self.roles.outcome].notna().to_numpy()
        y = np.full((len(responded), coded.shape[1]), np.nan)
        y[responded] = coded
        return y

    @property
    def terms(self) -> tuple[str, ...]:
        return self.terms_of(self.encoder.terms)

    def terms_of(self, columns: tuple[str, ...]) -> tuple[str, ...]:
        classes = self._outcome[1][1:]
        return tuple(f"{name}: {column}" for name in classes for column in columns) or columns

    def analysis(
        self, table: pd.DataFrame, settings: Settings, rng: np.random.Generator
    ) -> Analysis:
        """Return the analysis of a sample, whose terms mean what the population's do."""
        settings = repeat_settings(settings.model_copy(update={"family": self.family}), rng)
        return Analysis(table, self.roles, settings, self._learn)

    def fitters(
        self, table: pd.DataFrame, rows: Ints, settings: Settings, rng: np.random.Generator
    ) -> dict[str, Fitter]:
        """Return the fitters for a sample of these `rows`. They pool if the study does."""
        analysis = self.analysis(table, settings, rng)
        if settings.pooling == "none" or self.scores is None:
            return outcome_fitters(analysis)
        scores = self.scores.take(rows).reset_index(drop=True)
        hidden = table[self.roles.outcome].isna().to_numpy()
        hidden = hidden & ~np.isnan(self.y[rows, 0])
        scores.loc[hidden, ["change", "post"]] = np.nan
        return pooling_fitters(analysis, scores)

    def resample(self, n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Ints]:
        """Draw about `n` patients with replacement, and return their table and their rows here.

        With replacement, the fit to the whole population is exactly the true value.
        """
        rows, cluster = self.sample(n, rng, replacing=True)
        table = self.table.take(rows).reset_index(drop=True)
        if self.roles.cluster:
            table[self.roles.cluster] = cluster
        return table, rows

    def sample(self, n: int, rng: np.random.Generator, *, replacing: bool) -> tuple[Ints, Ints]:
        """Draw about `n` rows in whole clusters, and return them with each one's cluster."""
        order, starts, sizes = self._clusters
        drawn = rng.choice(len(sizes), max(round(n / sizes.mean()), 2), replace=replacing)
        cluster = np.arange(len(drawn)).repeat(sizes[drawn])
        within = np.arange(len(cluster)) - np.searchsorted(cluster, cluster)
        return order[starts[drawn][cluster] + within], cluster

    @cached_property
    def _outcome(self) -> tuple[Floats, list[str]]:
        name = self.roles.outcome
        return code_outcome(plain_frame(self.table, [name])[name].dropna(), name, self.family)

    @cached_property
    def _clusters(self) -> tuple[Ints, Ints, Ints]:
        name = self.roles.cluster
        codes = pd.factorize(self.table[name])[0] if name else np.arange(len(self.table))
        sizes = np.bincount(codes)
        return np.argsort(codes, kind="stable"), np.cumsum(sizes) - sizes, sizes

    def _learn(self, frame: pd.DataFrame) -> ColumnEncoder:
        """A gap is filled as in the population, or its indicator would change its meaning."""
        if frame[self.roles.outcome].nunique() < len(self._outcome[1]):
            raise public_error("A sample lacks a class of the outcome, so its terms differ.")
        own = ColumnEncoder.learn(frame, self.roles)
        pairs = zip(own.covariates, self.encoder.covariates, strict=True)
        filled = tuple(a if a.fill is None else replace(a, fill=b.fill) for a, b in pairs)
        return replace(own, covariates=filled)
