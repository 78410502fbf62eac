"""From an analysis table to a checked problem: the one validation step before any estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.cells import is_categorical, plain_error, plain_frame, require_columns
from sdglm._design.collinearity import beyond_responders, independent_columns, standardise
from sdglm._design.contrasts import debiasing_targets
from sdglm._design.encoders import ColumnEncoder, Encoder
from sdglm._design.items import standardised_block, with_severity_terms
from sdglm._design.levels import ThinLevel, levels_of, thin_levels
from sdglm._design.outcome import code_outcome
from sdglm._design.outliers import outlier_notes
from sdglm._design.roles import Roles
from sdglm._design.sample import Sample, canonical_order, leverage
from sdglm._design.scope import Scope, levels_left_out, limits_of, ties_of
from sdglm._errors import InputError, Note
from sdglm._families import FAMILIES, Family
from sdglm._settings import FamilyName, Settings

_FEWEST_RESPONDERS = 10
_FEW_CLUSTERS = 30
_MOST_UNSUPPORTED = 0.2  # the share of patients that may be left out for lack of responders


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

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.encoder.terms[j] for j in self.kept)

    @property
    def terms(self) -> tuple[str, ...]:
        return _terms(self.columns, self.classes)


def problem_from_table(
    table: pd.DataFrame,
    roles: Roles,
    settings: Settings,
    learn: Callable[[pd.DataFrame], Encoder] | None = None,
) -> Problem:
    """`learn` makes the design's encoder; by default it has the covariates' main effects."""
    learn = learn or partial(ColumnEncoder.learn, roles=roles)
    family = FAMILIES[settings.family]
    everyone = _plain_columns(table, roles)
    frame, rows, notes = _usable_rows(everyone, roles)
    y, classes = code_outcome(frame[roles.outcome].dropna(), roles.outcome, settings.family)
    frame, rows, encoder, raw, support_notes = _supported_design(frame, rows, roles, learn)
    responded = frame[roles.outcome].notna().to_numpy()
    x, scaling = standardise(raw)
    kept, collinear_notes = independent_columns(x, encoder.terms)
    if not kept:
        raise plain_error("The model has no term that varies. Add an intercept or a covariate.")
    if len(kept) < x.shape[1]:
        x, scaling = x[:, kept], scaling[np.ix_(kept, kept)]
    indicators = roles.missing_covariates == "indicator"
    left_out = levels_left_out(everyone, frame, encoder, gaps_are_a_level=indicators)
    scope = Scope(limits_of(frame, encoder), left_out, ties_of(raw, kept, x, scaling))
    levels = levels_of(frame[list(roles.covariates)], raw, encoder.terms)
    thin, thin_notes = thin_levels(levels, x, y, responded, family)
    del everyone, raw, levels
    observed, surrogates, spread, surrogate_notes = standardised_block(
        frame, roles.surrogates, x, "surrogate"
    )
    items, item_names, _, item_notes = standardised_block(frame, roles.items, x, "item")
    items = with_severity_terms(items, x, len(y), family)
    notes += support_notes + collinear_notes + thin_notes + surrogate_notes + item_notes
    notes += outlier_notes(frame.drop(columns=[roles.cluster] if roles.cluster else []))
    notes += _size_notes(y, len(kept), family)

    order = canonical_order([x, observed, items], y, responded)
    x, y = x.take(order, axis=0), y[(np.cumsum(responded) - 1)[order[: len(y)]]]
    # Half an event and half a non-event for each coefficient, in responders' units.
    added = leverage(x) * len(x) / len(y)
    sample = Sample(x, y, observed[order], items[order], np.ones(len(x)), added)
    cluster = None
    if roles.cluster:
        cluster = pd.factorize(frame[roles.cluster].take(order))[0].astype(np.int64)
        notes += _cluster_notes(cluster[: len(y)], roles.cluster, settings.folds)
    terms = _terms(tuple(encoder.terms[j] for j in kept), tuple(classes))
    by_outcome = np.kron(np.eye(y.shape[1]), scaling).astype(np.float64)
    targets, unscale = debiasing_targets(by_outcome, terms, settings)
    return Problem(
        sample=sample,
        rows=rows[order],
        cluster=cluster,
        family=settings.family,
        outcome=roles.outcome,
        classes=tuple(classes),
        encoder=encoder,
        kept=tuple(kept),
        scope=scope,
        surrogate_names=surrogates,
        surrogate_spread=spread,
        item_names=item_names,
        contrast_names=tuple(settings.contrasts),
        targets=targets,
        unscale=unscale,
        thin=thin,
        notes=tuple(notes),
    )


def _terms(columns: tuple[str, ...], classes: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{name}: {column}" for name in classes[1:] for column in columns) or columns


def _plain_columns(table: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    predictors = (*roles.covariates, *roles.surrogates, *roles.items)
    if roles.outcome in predictors:
        raise plain_error(
            f"The outcome {roles.outcome!r} is also a covariate, surrogate or item. Remove it."
        )
    frame = plain_frame(table, (roles.outcome, *predictors))
    if roles.cluster:
        if roles.cluster in frame:
            raise plain_error(f"The cluster column {roles.cluster!r} cannot also be in the model.")
        frame[roles.cluster] = _cluster_codes(table, roles.cluster)
    return frame


def _usable_rows(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Ints, list[Note]]:
    gaps = [name for name in roles.covariates if frame[name].hasnans]
    if roles.missing_covariates == "indicator" or not gaps:
        return frame, np.arange(len(frame)), []
    complete = frame[gaps].notna().all(axis=1).to_numpy()
    reason = f"for a missing value of {', '.join(map(repr, gaps))}"
    if not complete.any():
        raise plain_error(f"Every patient was left out {reason}. Use fewer covariates.")
    note = Note(
        "missing-covariates",
        f"{(~complete).sum():,} of {len(frame):,} patients were left out {reason}.",
        f"Some patients were left out {reason}.",
    )
    return _keep(frame, complete), np.flatnonzero(complete), [note]


def _cluster_codes(table: pd.DataFrame, name: str) -> Ints:
    # Not through floats, which would merge long ids.
    require_columns(table, [name])
    codes: Ints = pd.factorize(table[name])[0]
    if (codes < 0).any():
        raise plain_error(f"The cluster column {name!r} has missing values. Fill them in.")
    return codes


def _keep(frame: pd.DataFrame, rows: Flags) -> pd.DataFrame:
    frame = frame[rows].reset_index(drop=True)
    for name, column in frame.items():
        if is_categorical(column):
            frame[name] = column.cat.remove_unused_categories()
    return frame


def _supported_design(
    frame: pd.DataFrame, rows: Ints, roles: Roles, learn: Callable[[pd.DataFrame], Encoder]
) -> tuple[pd.DataFrame, Ints, Encoder, Floats, list[Note]]:
    """Leave out patients of a level without responders: nothing identifies its coefficient."""
    encoder = learn(frame)
    responded = frame[roles.outcome].notna().to_numpy()
    needed = max(len(encoder.terms) + len(roles.surrogates) + 3, _FEWEST_RESPONDERS)
    if responded.sum() < needed:
        advice = f"A model with {len(encoder.terms)} terms needs at least {needed} responders."
        raise InputError(
            f"{advice} There are {responded.sum()}. Use fewer covariates or collect more surveys.",
            public=advice,
        )
    raw = encoder.encode(frame)
    beyond = beyond_responders(standardise(raw)[0], responded)
    if not beyond:
        return frame, rows, encoder, raw, []
    levels = levels_of(frame[list(roles.covariates)], raw, encoder.terms)
    empty = [level for level in levels if not level.members[responded].any()]
    # A level's own members where they can be named; what is left is found in the next round.
    lost = np.any([level.members for level in empty] or list(beyond.values()), axis=0)
    cause = (
        f"No responder has the level {', '.join(map(str, empty))}"
        if empty
        else f"The responders cannot estimate {', '.join(repr(encoder.terms[j]) for j in beyond)}"
    )
    if lost.mean() > _MOST_UNSUPPORTED:
        raise plain_error(
            f"{cause}, which concerns over {_MOST_UNSUPPORTED:.0%} of the patients. "
            "Merge levels or leave the covariate out."
        )
    effect = "were left out, and the results do not apply to them"
    note = Note(
        "no-responders-in-level",
        f"{cause}. The {lost.sum():,} patients concerned {effect}.",
        f"{cause}. The patients concerned {effect}.",
    )
    frame, rows, encoder, raw, later = _supported_design(
        _keep(frame, ~lost), rows[~lost], roles, learn
    )
    return frame, rows, encoder, raw, [note, *later]


def _size_notes(y: Floats, columns: int, family: Family) -> list[Note]:
    if family.counts_patients:
        size, what = family.fewest_events(y), "responders with the rarest outcome"
    else:
        size, what = len(y), "responders"
    if size >= 5 * columns:
        return []
    message = (
        f"There are fewer than 5 {what} for each of the {columns} terms. "
        "Estimates are unstable; consider fewer covariates."
    )
    return [Note.plain("few-responders", message)]


def _cluster_notes(responders: Ints, name: str, folds: int) -> list[Note]:
    clusters = len(np.unique(responders))
    if clusters < max(folds, 3):
        raise plain_error(
            f"Cross-fitting in {folds} folds needs responders in at least {max(folds, 3)} "
            f"clusters of {name!r}. Use fewer folds, or make it a covariate instead."
        )
    message = (
        f"Fewer than {_FEW_CLUSTERS} clusters of {name!r} have responders, "
        "so the intervals are only approximate."
    )
    return [Note.plain("few-clusters", message)] if clusters < _FEW_CLUSTERS else []
