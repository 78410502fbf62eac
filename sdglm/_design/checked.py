"""The checks of an analysis table that need no order of its patients, and what they leave."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.checks.clusters import cluster_notes
from sdglm._design.checks.collinearity import independent_columns
from sdglm._design.checks.contrasts import debiasing_targets
from sdglm._design.checks.levels import (
    ThinLevel,
    cells_of,
    levels_of,
    many_levels_notes,
    thin_levels,
)
from sdglm._design.checks.outcome import code_outcome, size_notes
from sdglm._design.checks.outliers import outlier_notes
from sdglm._design.checks.patients import plain_columns, supported_design, usable_rows
from sdglm._design.imputation.placeholders import StandIns, stand_ins
from sdglm._design.imputation.setup import mask_imputed
from sdglm._design.imputation.state import Recoder
from sdglm._design.items import Block, surrogate_blocks
from sdglm._design.scope import Scope, levels_left_out, limits_of, ties_of
from sdglm._design.terms.encoders import ColumnEncoder, Encoder
from sdglm._design.terms.roles import Roles
from sdglm._errors import Note, public_error
from sdglm._families import FAMILIES, Family
from sdglm._settings import Arithmetic, Settings


class Design(NamedTuple):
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

    @property
    def columns(self) -> tuple[str, ...]:
        return kept_columns(self.encoder, self.kept)

    def recoder(self, frame: pd.DataFrame) -> Recoder:
        return Recoder(frame, self.encoder, self.kept, self.scaling)


class Checked(NamedTuple):
    """In the table's order."""

    design: Design
    rows: Ints  # each patient's row in the table as it was given
    given: StandIns | None  # if gaps may be imputed
    recorded: Floats  # X, with nothing that rests on a stand-in
    observed: Block
    items: Block
    terms: tuple[str, ...]
    targets: Floats  # these two are as in `Problem`
    unscale: Floats
    notes: tuple[Note, ...]

    @property
    def imputing(self) -> bool:
        return self.given is not None and bool(self.given.unknown.to_numpy().any())


def check_table(
    table: pd.DataFrame,
    roles: Roles,
    settings: Settings,
    learn: Callable[[pd.DataFrame], Encoder] | None = None,
    scores: pd.DataFrame | None = None,
) -> Checked:
    """The arguments are those of `problem_from_table`."""
    family = FAMILIES[settings.family]
    learn = learn or partial(ColumnEncoder.learn, roles=roles)
    given = stand_ins(table, roles, scores)
    design = _design(given.table if given else table, roles, family, learn, given)
    frame, x, y = design.frame, design.x, design.y
    given = given and given.take(design.rows)
    rows = given.rows if given else design.rows
    certain = table[roles.certain].to_numpy()[rows] == 1 if roles.certain else None
    recorded = mask_imputed(x, design.recoder(frame), given.unknown, roles) if given else x
    by_pattern = settings.arithmetic >= Arithmetic.SECOND_RELEASE
    observed, items = surrogate_blocks(frame, roles, recorded, certain, by_pattern=by_pattern)
    notes = [
        *(given.notes if given else ()),
        *design.notes,
        *observed.notes,
        *items.notes,
        *outlier_notes(frame.drop(columns=[roles.cluster] if roles.cluster else [])),
        *size_notes(y, len(design.kept), family),
    ]
    if roles.cluster:
        clusters = frame[roles.cluster].to_numpy()[design.responded]
        notes += cluster_notes(clusters, roles.cluster, settings.folds)
    terms = term_names(design.columns, design.classes)
    by_outcome = np.kron(np.eye(y.shape[1]), design.scaling).astype(np.float64)
    targets, unscale = debiasing_targets(by_outcome, terms, settings)
    return Checked(
        design, rows, given, recorded, observed, items, terms, targets, unscale, tuple(notes)
    )


def kept_columns(encoder: Encoder, kept: tuple[int, ...]) -> tuple[str, ...]:
    terms = encoder.terms
    return tuple(terms[j] for j in kept)


def term_names(columns: tuple[str, ...], classes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{name}: {column}" for name in classes[1:] for column in columns) or columns


def _design(
    table: pd.DataFrame,
    roles: Roles,
    family: Family,
    learn: Callable[[pd.DataFrame], Encoder],
    given: StandIns | None,
) -> Design:
    everyone = plain_columns(table, roles)
    frame, rows, gap_notes = usable_rows(everyone, roles)
    y, classes = code_outcome(frame[roles.outcome].dropna(), roles.outcome, family.name)
    frame, rows, encoded, support_notes = supported_design(frame, rows, roles, learn)
    encoder, raw, x, scaling, gram = encoded
    responded = frame[roles.outcome].notna().to_numpy()
    kept, collinear_notes = independent_columns(gram, encoder.terms)
    if not kept:
        raise public_error("The model has no term that varies. Add an intercept or a covariate.")
    if len(kept) < x.shape[1]:
        x, scaling, gram = x[:, kept], scaling[np.ix_(kept, kept)], gram[np.ix_(kept, kept)]
    indicators = roles.missing_covariates == "indicator"
    left_out = levels_left_out(everyone, frame, encoder, gaps_are_a_level=indicators)
    levels = levels_of(frame[list(roles.covariates)], raw, encoder.terms)
    levels = chain(cells_of(frame, encoder), levels)
    if given:
        levels = given.take(rows).as_observed(levels)
    thin, thin_notes = thin_levels(levels, x, gram, y, responded, family)
    return Design(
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
        notes=gap_notes + support_notes + collinear_notes + thin_notes + many_levels_notes(encoder),
    )
