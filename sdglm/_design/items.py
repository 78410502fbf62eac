"""Pre-surgery items and observed surrogates as standardised, complete matrices."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._algebra import unexplained, whitening
from sdglm._arrays import Flags, Floats, Ints, row_blocks
from sdglm._design.patterns import (
    ENOUGH_RESPONDERS,
    Measurement,
    Patterns,
    find_patterns,
    forms_among,
    too_sparse,
)
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import require_few_levels
from sdglm._design.terms.roles import Roles
from sdglm._errors import FOR_THE_RECORD, Concern, Note, public_error
from sdglm._families import Family

CONSTANT_ITEM = Concern("constant-item", FOR_THE_RECORD)
CONSTANT_SURROGATE = Concern("constant-surrogate", FOR_THE_RECORD)
_CONSTANT = {"item": CONSTANT_ITEM, "surrogate": CONSTANT_SURROGATE}
SURROGATE_GAPS = Concern("surrogate-gaps", FOR_THE_RECORD)
FILLED_GAPS = Concern("filled-gaps", "The correction for missing measurements may be incomplete")

_MOST_MERGED = 0.1  # the share of patients in patterns too rare to keep that passes in silence
_INTERACTION_SCALE = 0.5  # so that the ridge shrinks them more than the items
_RESPONDERS_PER_COLUMN = 20  # with fewer, the severity terms add more noise than they remove bias
_NOTHING_NEW = 1e-4  # in SDs: items this close to the covariates' span have no severity to add
_GAP_RIDGE = 0.01  # on the items' covariance, which a total beside its parts makes singular
_FARTHEST = 3.0  # in SDs: the square of an outlier would set the surrogate


class Block(NamedTuple):
    values: Floats  # with the gaps filled in
    sources: tuple[str, ...]  # the table's column behind each of the first columns of `values`
    spread: Floats  # what each was divided by
    notes: list[Note]
    gaps: Flags  # where those first columns were filled in
    patterns: Patterns = Patterns()  # over the surrogates and the items together


def surrogate_blocks(
    frame: pd.DataFrame,
    roles: Roles,
    x: Floats,
    certain: Flags | None = None,
    *,
    by_pattern: bool = True,
) -> tuple[Block, Block]:
    """The observed surrogates with the patterns, and the items.

    `certain` flags the patients whose outcome needed no survey.
    """
    observed = standardised_block(frame, roles.surrogates, x, "surrogate")
    items = standardised_block(frame, roles.items, x, "item")
    if not by_pattern:  # the first release only filled each gap in by its expected value
        return observed, items
    outcome = pd.factorize(frame[roles.outcome])[0].astype(np.int64)
    # With nothing to impute, it does not matter how an outcome came to be known.
    surveyed = np.full(len(x), True) if certain is None or (outcome >= 0).all() else ~certain
    return _with_patterns(observed, items, outcome, surveyed, x.shape[1]), items


def items_with_severity(
    observed: Block, items: Block, x: Floats, responded: Flags, family: Family
) -> tuple[Floats, Patterns]:
    """The items followed by their severity terms, and the patterns over all the columns."""
    patterns = observed.patterns
    complete = responded if patterns.member is None else responded[patterns.member == 0]
    values = with_severity_terms(items.values, x, int(complete.sum()), family)
    # The severity terms are made from all the items, so whoever lacks a form lacks them too.
    first = len(observed.sources)
    severity = tuple(range(first + len(items.sources), first + values.shape[1]))
    lacking = tuple(
        each + severity if each and each[-1] >= first else each for each in patterns.lacking
    )
    return values, patterns._replace(lacking=lacking)


def _with_patterns(
    observed: Block, items: Block, outcome: Ints, surveyed: Flags, terms: int
) -> Block:
    """`outcome` numbers the distinct outcomes, with −1 for a non-responder."""
    responded, columns = (outcome >= 0) & surveyed, terms + len(observed.sources)
    if not surveyed.all() and (responded.sum() < columns + 3 or not np.ptp(outcome[responded])):
        raise public_error(
            "Apart from the patients whose outcome is set by death or revision, the responders "
            "are too few or all have the same outcome. Wait for more surveys, or use fewer terms."
        )
    found = _measurements(observed, items, responded, surveyed)
    sparse = too_sparse(found, np.where(surveyed, outcome, -1), columns)
    observed = _with_indicators(observed, items, sparse, responded)
    if sparse:  # the indicators have moved the items' columns along
        found = [
            each
            for each in _measurements(observed, items, responded, surveyed)
            if not any(np.array_equal(each.lacked, other.lacked) for other in sparse)
        ]
    patterns, merged = find_patterns(found, responded, surveyed)
    if merged.mean() > _MOST_MERGED:
        message = (
            "The surrogates' gaps fall in so many patterns that over a tenth of the patients had "
            "one filled in by its expected value, which can bias the estimates. Use fewer "
            "surrogates with gaps, or give the questions of one form as `items`."
        )
        observed.notes.append(FILLED_GAPS.plain(message))
    return observed._replace(patterns=patterns)


def _measurements(
    observed: Block, items: Block, responded: Flags, surveyed: Flags
) -> list[Measurement]:
    """Each surrogate with gaps, then each form of items that some patients lack whole."""
    found, first = [], len(observed.sources)
    for name in dict.fromkeys(observed.sources):
        columns = tuple(j for j, source in enumerate(observed.sources) if source == name)
        if (lacked := observed.gaps[:, columns[0]] & surveyed).any():
            found.append(Measurement(columns, lacked))
    if not items.gaps.any():
        return found
    # A categorical item has several columns, and counts once.
    _, starts, item_of = np.unique(items.sources, return_index=True, return_inverse=True)
    for form in forms_among(items.gaps[:, starts] & surveyed[:, None], responded):
        places = first + np.flatnonzero(np.isin(item_of, form.columns))
        found.append(Measurement(tuple(places.tolist()), form.lacked))
    return found


def _with_indicators(
    observed: Block, items: Block, sparse: list[Measurement], responded: Flags
) -> Block:
    """A measurement too sparse for a pattern stays filled in, beside a flag of who lacks it."""
    sources = (*observed.sources, *items.sources)
    for columns, lacked in sparse:
        if lacked.sum() < ENOUGH_RESPONDERS:  # too few to matter
            continue
        name = sources[columns[0]]
        message = (
            f"Too few responders have {name!r} beside the other surrogates to learn what its gaps "
            "mean. They were filled in by their expected values, which can bias the estimates. "
            "Compare with a fit that leaves it out."
        )
        observed.notes.append(FILLED_GAPS.plain(message))
        if min((lacked & responded).sum(), (~lacked & responded).sum()) >= ENOUGH_RESPONDERS:
            observed = observed._replace(
                values=np.column_stack([observed.values, (lacked - lacked.mean()) / lacked.std()]),
                sources=(*observed.sources, f"lacks {name}"),
                spread=np.append(observed.spread, lacked.std()),
                gaps=np.column_stack([observed.gaps, np.zeros_like(lacked)]),
            )
    return observed


def standardised_block(frame: pd.DataFrame, names: tuple[str, ...], x: Floats, kind: str) -> Block:
    """Return surrogates or items as standardised columns, without the empty or constant ones."""
    blocks, sources, notes = [np.empty((len(frame), 0))], list[str](), []
    for name in names:
        column = frame[name]
        if column.nunique() < 2:
            message = f"The {kind} {name!r} is empty or constant, and was left out."
            notes.append(_CONSTANT[kind].plain(message))
            continue
        if kind == "surrogate" and column.hasnans:
            public = f"The surrogate {name!r} has gaps. The patients who lack it are kept."
            notes.append(
                SURROGATE_GAPS.note(f"{public} Gaps: {column.isna().sum():,}.", public=public)
            )
        blocks.append(_numbers(column, name))
        sources += [name] * blocks[-1].shape[1]
    values, spread = np.hstack(blocks), np.empty(0)
    gaps = np.isnan(values)
    if sources:
        values -= np.nanmean(values, axis=0)
        spread = np.sqrt(np.nanmean(values**2, axis=0))
        values /= spread
        _fill_gaps(values, x)
    return Block(values, tuple(sources), spread, notes, gaps)


def with_severity_terms(items: Floats, x: Floats, responders: int, family: Family) -> Floats:
    """Add the items' first principal component, the overall severity, times each covariate.

    Severity matters more in some groups than in others. Where it also drives response, a
    surrogate that is linear in the items extrapolates wrongly for those groups. With few
    responders that bias is small beside the noise that the further columns would add.
    """
    if responders < _RESPONDERS_PER_COLUMN * (items.shape[1] + 2 * x.shape[1]):
        return items
    if not items.shape[1] or np.abs(unexplained(items, x)).max() < _NOTHING_NEW:
        return items
    severity, variance = severity_of(items)
    # Whitened, so that the ridge penalty ignores how the covariates are coded.
    white, centre, first = whitening(x), x.mean(axis=0), items.shape[1]
    last = first + white.shape[1]
    every = np.empty((len(x), last + family.linear))
    every[:, :first] = items
    for rows in row_blocks(*x.shape):
        every[rows, first:last] = _INTERACTION_SCALE * severity[rows] * ((x[rows] - centre) @ white)
    # And its square, since a score bends at its floor and ceiling. Other families' links do that.
    if family.linear:
        # As wide as the component itself, so that the ridge shrinks the two alike.
        every[:, last:] = (variance / 2) ** 0.5 * severity.clip(-_FARTHEST, _FARTHEST) ** 2
    every[:, first:] -= every[:, first:].mean(axis=0)
    return every


def severity_of(items: Floats) -> tuple[Floats, float]:
    """The first principal component as a standardised column, and its variance before that."""
    values, vectors = np.linalg.eigh(items.T @ items / len(items))
    return items @ (vectors[:, -1:] / values[-1] ** 0.5), float(values[-1])


def _numbers(column: pd.Series, name: str) -> Floats:
    if not is_categorical(column):
        return column.to_numpy(dtype=np.float64)[:, None]
    codes = column.cat.remove_unused_categories().cat.codes.to_numpy()
    require_few_levels(name, codes.max() + 1, len(codes))
    # Every level has a column, so that no level is special to the ridge penalty.
    return np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(codes.max() + 1))


def _fill_gaps(values: Floats, x: Floats) -> None:
    """Regress each item on the others and the covariates, in place. No outcome is used."""
    gaps = np.isnan(values)
    rows = np.flatnonzero(gaps.any(axis=1))
    if not len(rows):
        return
    values[gaps] = 0
    gaps = gaps[rows]
    residuals = unexplained(values, x)
    covariance = residuals.T @ residuals / len(x)
    precision = np.linalg.inv(covariance + _GAP_RIDGE * np.eye(values.shape[1]))
    # The conditional mean given what a patient did answer, once for each pattern of gaps.
    patterns, members = np.unique(gaps, axis=0, return_inverse=True)
    groups = np.split(rows[np.argsort(members)], np.cumsum(np.bincount(members))[:-1])
    for skipped, group in zip(patterns, groups, strict=True):
        pull = residuals[group] @ precision[:, skipped]
        shift = np.linalg.solve(precision[np.ix_(skipped, skipped)], pull.T).T
        values[np.ix_(group, skipped)] -= shift
