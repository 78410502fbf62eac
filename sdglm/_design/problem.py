"""From an analysis table to a checked problem: the one validation step before any estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.case_mix import CaseMix
from sdglm._design.clusters import cluster_notes
from sdglm._design.collinearity import independent_columns, standardise
from sdglm._design.contrasts import debiasing_targets
from sdglm._design.encoders import ColumnEncoder, Encoder
from sdglm._design.gaps import Gaps, Recoder
from sdglm._design.groups import take_groups
from sdglm._design.imputation import blurred, complete, completed_frame, confounding_notes
from sdglm._design.items import surrogate_blocks
from sdglm._design.levels import ThinLevel, cells_of, levels_of, thin_levels
from sdglm._design.outcome import code_outcome, size_notes
from sdglm._design.outliers import outlier_notes
from sdglm._design.patients import plain_columns, supported_design, usable_rows
from sdglm._design.pooling.choice import choose_pooling
from sdglm._design.pooling.pool import Pooling
from sdglm._design.roles import Roles
from sdglm._design.sample import Sample, ordered_sample
from sdglm._design.scope import Scope, levels_left_out, limits_of, ties_of
from sdglm._design.stand_ins import StandIns, imputation_notes, stand_ins
from sdglm._errors import Note, plain_error
from sdglm._families import FAMILIES, Family
from sdglm._settings import FamilyName, Settings


@dataclass(frozen=True)
class Problem:
    sample: Sample
    rows: Ints  # each patient's row in the analysis table
    cluster: Ints | None  # numbered from 0
    family: FamilyName
    outcome: str
    classes: tuple[str, ...]  # of a multinomial outcome; the first is the reference
    encoder: Encoder
    kept: tuple[int, ...]  # the encoder's columns that are in the design
    scope: Scope
    surrogate_names: tuple[str, ...]  # the source of each column of `sample.observed`
    surrogate_spread: Floats  # what standardised each of them
    item_names: tuple[str, ...]
    contrast_names: tuple[str, ...]
    # Each row is a combination of standardised coefficients to debias: the coefficients
    # themselves, then the contrasts. `unscale` takes their estimates to the user's units.
    targets: Floats
    unscale: Floats
    thin: tuple[ThinLevel, ...]
    notes: tuple[Note, ...]
    scores: pd.DataFrame | None = None  # that the outcome is made from: pre, change and post
    gaps: Gaps | None = None  # if something is imputed; `sample` is then one completed sample
    covariates: pd.DataFrame | None = None  # as the encoder reads them, with the imputed values
    # Categoricals in the sample's order, in which a gap is NaN. The next three name its columns.
    groups: pd.DataFrame | None = None
    provider: str | None = None
    by: tuple[str, ...] = ()
    period: str | None = None
    pooling: Pooling | None = None  # if nearby cut-offs are pooled; `sample.target` is then Y*

    def unpooled(self) -> "Problem":
        """The same patients, with their flags alone."""
        sample = replace(self.sample, shift=None, baseline_terms=None)
        return replace(self, sample=sample, pooling=None)

    @property
    def reporting_groups(self) -> pd.DataFrame:
        """The groups for which a mean is given: those of `by`, and then the period."""
        if self.groups is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self.rows)))
        return self.groups[[*self.by, *([self.period] if self.period else [])]]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.encoder.terms[j] for j in self.kept)

    @property
    def terms(self) -> tuple[str, ...]:
        return _terms(self.columns, self.classes)


class _Design(NamedTuple):
    """The patients who enter the fit, in the table's order, and their X."""

    frame: pd.DataFrame
    rows: Ints  # in the analysis table
    responded: Flags
    y: Floats
    classes: tuple[str, ...]
    encoder: Encoder
    kept: tuple[int, ...]
    x: Floats  # standardised
    scaling: Floats  # takes the kept columns to `x`
    scope: Scope
    thin: tuple[ThinLevel, ...]
    notes: list[Note]


def problem_from_table(
    table: pd.DataFrame,
    roles: Roles,
    settings: Settings,
    learn: Callable[[pd.DataFrame], Encoder] | None = None,
    scores: pd.DataFrame | None = None,
    groups: pd.DataFrame | None = None,
) -> Problem:
    """`learn` makes the design's encoder; by default it has the covariates' main effects.

    `scores` go row by row beside the table, if the outcome is made from them. So do `groups`,
    which change nothing in the fit.
    """
    family = FAMILIES[settings.family]
    learn = learn or partial(ColumnEncoder.learn, roles=roles)
    given = stand_ins(table, roles, scores)
    design = _design(given.table if given else table, roles, family, learn, given)
    frame, x, y = design.frame, design.x, design.y
    recoder = Recoder(frame, design.encoder, design.kept, design.scaling)
    given = given and given.take(design.rows)
    rows = given.rows if given else design.rows
    certain = table[roles.certain].to_numpy()[rows] == 1 if roles.certain else None
    recorded = blurred(x, recoder, given.unknown, roles) if given else x
    observed, items = surrogate_blocks(frame, roles, recorded, len(y), family, certain)
    notes = [
        *(given.notes if given else ()),
        *design.notes,
        *observed.notes,
        *items.notes,
        *outlier_notes(frame.drop(columns=[roles.cluster] if roles.cluster else [])),
        *size_notes(y, len(design.kept), family),
    ]
    # Pooling tells apart patients who differ only in their scores. If they may also differ in a
    # cluster or a gap, they keep the order that they have without pooling.
    ties: list[Floats] = []
    imputing = given is not None and given.unknown.to_numpy().any()
    if scores is not None and settings.pooling == "auto" and not (roles.cluster or imputing):
        ties = list(scores.to_numpy()[rows].T)
    sample, order = ordered_sample(
        x, y, observed.values, items.values, design.responded, observed.patterns, ties
    )
    rows, gaps = rows[order], None
    columns = tuple(design.encoder.terms[j] for j in design.kept)
    if scores is not None:
        scores = scores.take(rows).reset_index(drop=True)
    if given and imputing:
        recoder = replace(recoder, frame=frame.take(order).reset_index(drop=True))
        sources = (observed.sources, items.sources)
        sample, gaps = complete(sample, recoder, given.take(order), sources, roles, family)
        notes += imputation_notes(given.unknown) + confounding_notes(sample.x, gaps, columns)
    reads = [names for j, names in enumerate(design.encoder.reads) if j in design.kept]
    sample, pooling, pooling_notes = choose_pooling(
        sample, scores, roles.rule, gaps, reads, settings
    )
    notes += pooling_notes
    cluster = None
    if roles.cluster:
        cluster = pd.factorize(frame[roles.cluster].take(order))[0].astype(np.int64)
        notes += cluster_notes(cluster[: len(y)], roles.cluster, settings.folds)
    covariates = frame[list(roles.covariates)].take(order).reset_index(drop=True)
    covariates = covariates if gaps is None else completed_frame(covariates, gaps)
    terms = _terms(columns, design.classes)
    by_outcome = np.kron(np.eye(y.shape[1]), design.scaling).astype(np.float64)
    targets, unscale = debiasing_targets(by_outcome, terms, settings)
    problem = Problem(
        sample=sample,
        rows=rows,
        cluster=cluster,
        family=settings.family,
        outcome=roles.outcome,
        classes=design.classes,
        encoder=design.encoder,
        kept=design.kept,
        scope=_for_new_patients(design, roles, covariates),
        surrogate_names=observed.sources,
        surrogate_spread=observed.spread,
        item_names=items.sources,
        contrast_names=tuple(settings.contrasts),
        targets=targets,
        unscale=unscale,
        thin=design.thin,
        notes=tuple(notes),
        scores=scores,
        gaps=gaps,
        covariates=covariates,
        pooling=pooling,
    )
    if groups is None:
        return problem
    groups = take_groups(groups, rows)
    return replace(
        problem, groups=groups, provider=roles.provider, by=roles.by, period=roles.period
    )


def _design(
    table: pd.DataFrame,
    roles: Roles,
    family: Family,
    learn: Callable[[pd.DataFrame], Encoder],
    given: StandIns | None,
) -> _Design:
    everyone = plain_columns(table, roles)
    frame, rows, gap_notes = usable_rows(everyone, roles)
    y, classes = code_outcome(frame[roles.outcome].dropna(), roles.outcome, family.name)
    frame, rows, encoder, raw, support_notes = supported_design(frame, rows, roles, learn)
    responded = frame[roles.outcome].notna().to_numpy()
    x, scaling = standardise(raw)
    kept, collinear_notes = independent_columns(x, encoder.terms)
    if not kept:
        raise plain_error("The model has no term that varies. Add an intercept or a covariate.")
    if len(kept) < x.shape[1]:
        x, scaling = x[:, kept], scaling[np.ix_(kept, kept)]
    indicators = roles.missing_covariates == "indicator"
    left_out = levels_left_out(everyone, frame, encoder, gaps_are_a_level=indicators)
    levels = levels_of(frame[list(roles.covariates)], raw, encoder.terms)
    levels = chain(cells_of(frame, encoder), levels)
    if given:
        levels = given.take(rows).as_observed(levels)
    thin, thin_notes = thin_levels(levels, x, y, responded, family)
    return _Design(
        frame=frame,
        rows=rows,
        responded=responded,
        y=y,
        classes=tuple(classes),
        encoder=encoder,
        kept=tuple(kept),
        x=x,
        scaling=scaling,
        scope=Scope(limits_of(frame, encoder), left_out, ties_of(raw, kept, x, scaling)),
        thin=thin,
        notes=gap_notes + support_notes + collinear_notes + thin_notes,
    )


def _for_new_patients(design: _Design, roles: Roles, covariates: pd.DataFrame) -> Scope:
    """The design's scope, with whom the outcome leaves out and which gaps may be imputed."""
    scope = design.scope
    if roles.rule and roles.rule.ceiling == "exclude" and roles.rule.score_range:
        scope = replace(scope, baseline=roles.baseline, rule=roles.rule)
    imputed = set(roles.covariates if roles.missing_covariates == "impute" else ())
    if roles.missing_baseline == "impute" and roles.baseline in roles.covariates:
        imputed.add(roles.baseline)
    if not imputed:
        return scope
    return replace(scope, case_mix=CaseMix.learn(covariates, design.encoder.levels, imputed))


def _terms(columns: tuple[str, ...], classes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{name}: {column}" for name in classes[1:] for column in columns) or columns
