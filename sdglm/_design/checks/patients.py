"""Who enters the fit: those with usable covariates, at levels that have responders."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.checks.clusters import cluster_codes
from sdglm._design.checks.collinearity import beyond_responders, gram_of, standardise
from sdglm._design.checks.left_out import how_they_differ
from sdglm._design.checks.levels import Level, cells_of, levels_of
from sdglm._design.terms.dtypes import is_categorical, plain_frame
from sdglm._design.terms.encoders import Encoder
from sdglm._design.terms.roles import Roles
from sdglm._errors import Concern, InputError, Note, public_error

MISSING_COVARIATES = Concern(
    "missing-covariates", "Some patients’ characteristics were not recorded"
)
NO_RESPONDERS_IN_LEVEL = Concern("no-responders-in-level", "Some groups have no responders")

_FEWEST_RESPONDERS = 10  # two for each of the usual five folds
_SPARE_RESPONDERS = 3  # beyond one for each term and surrogate, to leave a residual
_MOST_UNSUPPORTED = 0.2  # the share of patients that may be left out for lack of responders


class EncodedPatients(NamedTuple):
    """Every term of the encoder, for the patients who enter the fit."""

    encoder: Encoder
    raw: Floats
    x: Floats  # raw @ scaling
    scaling: Floats
    gram: Floats  # XᵀX


def plain_columns(table: pd.DataFrame, roles: Roles) -> pd.DataFrame:
    """Return the columns that have a role, in plain types, with any cluster as codes."""
    predictors = (*roles.covariates, *roles.surrogates, *roles.items)
    if roles.outcome in predictors:
        raise public_error(
            f"The outcome {roles.outcome!r} is also a covariate, surrogate or item. Remove it."
        )
    frame = plain_frame(table, (roles.outcome, *predictors))
    if roles.cluster:
        if roles.cluster in frame:
            raise public_error(f"The cluster column {roles.cluster!r} cannot also be in the model.")
        frame[roles.cluster] = cluster_codes(table, roles.cluster)
    return frame


def usable_rows(frame: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Ints, list[Note]]:
    """Return the patients whom `missing_covariates` keeps, their rows, and notes on the rest."""
    gaps = [name for name in roles.covariates if frame[name].hasnans]
    if roles.missing_covariates != "drop" or not gaps:
        return frame, np.arange(len(frame)), []
    complete = frame[gaps].notna().all(axis=1).to_numpy()
    reason = f"for a missing value of {', '.join(map(repr, gaps))}"
    if not complete.any():
        raise public_error(f"Every patient was left out {reason}. Use fewer covariates.")
    predictors = frame[list(dict.fromkeys((*roles.covariates, *roles.surrogates, *roles.items)))]
    private, public = how_they_differ(predictors, frame[roles.outcome], complete)
    advice = "To keep them, set missing_covariates to 'impute'."
    counted = f"{(~complete).sum():,} of {len(frame):,}"
    note = MISSING_COVARIATES.note(
        f"{counted} patients were left out {reason}. {private} {advice}",
        public=f"Some patients were left out {reason}. {public}",
    )
    return _keep(frame, complete), np.flatnonzero(complete), [note]


def _keep(frame: pd.DataFrame, rows: Flags) -> pd.DataFrame:
    frame = frame[rows].reset_index(drop=True)
    for name, column in frame.items():
        if is_categorical(column):
            frame[name] = column.cat.remove_unused_categories()
    return frame


def _without_responders(levels: Iterable[Level], responded: Flags) -> list[Level]:
    return [level for level in levels if not level.members[responded].any()]


def supported_design(
    frame: pd.DataFrame, rows: Ints, roles: Roles, learn: Callable[[pd.DataFrame], Encoder]
) -> tuple[pd.DataFrame, Ints, EncodedPatients, list[Note]]:
    """Leave out patients of a level without responders: nothing identifies its coefficient."""
    encoder = learn(frame)
    responded = frame[roles.outcome].notna().to_numpy()
    needed = max(len(encoder.terms) + len(roles.surrogates) + _SPARE_RESPONDERS, _FEWEST_RESPONDERS)
    if responded.sum() < needed:
        advice = f"A model with {len(encoder.terms)} terms needs at least {needed} responders."
        raise InputError(
            f"{advice} There are {responded.sum()}. Use fewer covariates or collect more surveys.",
            public=advice,
        )
    raw = encoder.encode(frame)
    x, scaling = standardise(raw)
    gram = gram_of(x, responded)
    beyond = beyond_responders(x, responded, gram)
    if not beyond:
        return (
            frame,
            rows,
            EncodedPatients(encoder, raw, x, scaling, gram + gram_of(x, ~responded)),
            [],
        )
    levels = levels_of(frame[list(roles.covariates)], raw, encoder.terms)
    empty = _without_responders(cells_of(frame, encoder), responded)
    empty = empty or _without_responders(levels, responded)
    # A level's own members where they can be named; what is left is found in the next round.
    lost = np.any([level.members for level in empty] or list(beyond.values()), axis=0)
    cause = (
        f"No responder has the level {', '.join(map(str, empty))}"
        if empty
        else f"The responders cannot estimate {', '.join(repr(encoder.terms[j]) for j in beyond)}"
    )
    if lost.mean() > _MOST_UNSUPPORTED:
        raise public_error(
            f"{cause}, which concerns over {_MOST_UNSUPPORTED:.0%} of the patients. "
            "Merge levels or leave the covariate out."
        )
    effect = "were left out, and the results do not apply to them"
    note = NO_RESPONDERS_IN_LEVEL.note(
        f"{cause}. The {lost.sum():,} patients concerned {effect}.",
        public=f"{cause}. The patients concerned {effect}.",
    )
    del raw, x, levels  # or each round would hold a design of its own
    frame, rows, encoded, later = supported_design(_keep(frame, ~lost), rows[~lost], roles, learn)
    return frame, rows, encoded, [note, *later]
