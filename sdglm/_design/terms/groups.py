"""Columns by which results are broken down. They never enter the model."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.dtypes import is_categorical
from sdglm._errors import public_error
from sdglm._extracts.cells.names import level_name, natural_order, spelling_of
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic

PROVIDER_AS_COVARIATE = (
    "The provider cannot also be a covariate: adjusting for it would remove the differences that "
    "are compared. Remove it from the covariates."
)
MOST_GROUPS = 50  # more rows than a reader compares; providers have a method of their own
_MOST_NUMBERED_GROUPS = 12  # a number with more values is a measurement, and is cut into bands
_QUARTILES = (0.25, 0.5, 0.75)
_FEW_PROVIDERS = 20  # with more, a column with a value for every other patient is an id


def as_categories(column: pd.Series) -> pd.Series:
    """Return a categorical with text levels, all in use. A gap stays a gap.

    Of spellings that differ only in case or punctuation, the commonest stands for all.
    """
    levels = column.astype("category").cat.remove_unused_categories()
    names = [level_name(level) for level in levels.cat.categories]
    counts = Counter[str]()
    for name, count in zip(names, levels.value_counts(sort=False), strict=True):
        counts[name] += count
    usual = {spelling_of(name): name for name in sorted(counts, key=lambda n: (counts[n], n))}
    names = [usual[spelling_of(name)] for name in names]
    order = list(dict.fromkeys(names if is_categorical(column) else _sorted(column, names)))
    position = {name: number for number, name in enumerate(order)}
    codes = np.array([*(position[name] for name in names), -1])[levels.cat.codes.to_numpy()]
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(order, dtype="str")), column.index)


def as_group(column: pd.Series, name: str, arithmetic: Arithmetic = LATEST_ARITHMETIC) -> pd.Series:
    """Return the column's levels or, for a measurement, four bands of about equal size."""
    if column.dtype.kind in "iuf" and column.nunique() > _MOST_NUMBERED_GROUPS:
        return _bands(column, arithmetic)
    group = as_categories(column)
    if len(group.cat.categories) > MOST_GROUPS:
        raise public_error(
            f"Column {name!r} has over {MOST_GROUPS} levels, too many to give results by. Merge "
            "some or, if it holds hospitals or surgeons, name it as the `provider`."
        )
    return group


def as_providers(column: pd.Series, name: str) -> pd.Series:
    """Return the provider column as categories. Refuse one that is empty or looks like an id."""
    providers = as_categories(column)
    count = len(providers.cat.categories)
    if not count:
        raise public_error(f"The provider column {name!r} is empty. Name another, or none.")
    if count > max(_FEW_PROVIDERS, len(column) / 2):
        raise public_error(
            f"The provider column {name!r} has a value for every patient or two, as an id has. "
            "Name the column of the hospital, the site or the surgeon."
        )
    return providers


def take_groups(groups: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return these rows, without the levels that none of them has."""
    taken = groups.take(rows).reset_index(drop=True)
    return pd.DataFrame({name: each.cat.remove_unused_categories() for name, each in taken.items()})


def _sorted(column: pd.Series, names: list[str]) -> list[str]:
    return names if column.dtype.kind in "biuf" else sorted(names, key=natural_order)


def _bands(column: pd.Series, arithmetic: Arithmetic) -> pd.Series:
    """The cuts are rounded, so that a band's name gives away no patient's value."""
    values = column.to_numpy(np.float64, na_value=np.nan)
    known = values[np.isfinite(values)]
    quartiles = np.quantile(known, _QUARTILES)
    spread = quartiles[-1] - quartiles[0] or known.std()
    decimals = -int(np.floor(np.log10(spread / 4)))
    cuts = np.unique(np.round(quartiles, decimals) + 0.0)
    tied = _swamped_value(known, cuts) if arithmetic >= Arithmetic.CORRECTED_READING else None
    if tied is not None:
        cuts = np.round(quartiles[quartiles != tied], decimals) + 0.0
    starts = {float(cut): f"{cut:.{max(decimals, 0)}f}" for cut in cuts}
    if tied is not None:  # so many share it that it gives nobody away
        starts |= {tied: f"{tied:g}", float(np.nextafter(tied, np.inf)): f"over {tied:g}"}
    edges = sorted(starts)
    between = (
        starts[low] if low == tied else f"{starts[low]} to under {starts[high]}"
        for low, high in pairwise(edges)
    )
    top = starts[edges[-1]] + (" or more" if edges[-1] in cuts else "")
    names = pd.Index([f"under {starts[edges[0]]}", *between, top], dtype="str")
    codes = np.where(np.isnan(values), -1, np.searchsorted(edges, values, side="right"))
    return pd.Series(
        pd.Categorical.from_codes(codes, names).remove_unused_categories(), column.index
    )


def _swamped_value(known: Floats, cuts: Floats) -> float | None:
    """The value that at least half have, if these cuts would put others in its band."""
    distinct, counts = np.unique(known, return_counts=True)
    band, commonest = np.searchsorted(cuts, distinct, side="right"), counts.argmax()
    if 2 * counts[commonest] < len(known) or (band == band[commonest]).sum() == 1:
        return None
    return float(distinct[commonest]) + 0.0
