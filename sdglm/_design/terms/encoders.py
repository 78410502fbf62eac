"""Turn covariate columns into a design matrix, the same way for fitting and for prediction."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.dtypes import is_categorical, plain_frame
from sdglm._design.terms.roles import Roles
from sdglm._design.terms.splines import choose_knots, reference_knot, spline_basis, usual_value
from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.names import level_name

INTERCEPT = "Intercept"
MISSING_LEVEL = "(missing)"
MOST_LEVELS = 500
_ALWAYS_ALLOWED = 20  # with more levels, a column with one for every other row is an id

Levels = tuple[str, ...] | None  # None for a number


class Encoder(Protocol):
    """Turns patients' covariates into the columns of a design, alike at the fit and later."""

    @property
    def terms(self) -> tuple[str, ...]: ...

    @property
    def levels(self) -> dict[str, Levels]:
        """Of each column that it reads."""

    @property
    def reads(self) -> tuple[tuple[str, ...], ...]:
        """The columns behind each term."""

    def encode(self, frame: pd.DataFrame) -> Floats: ...

    def encode_new(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        """For prediction: the design, and any groups of rows that it cannot describe."""


@dataclass(frozen=True)
class Covariate:
    """One covariate of a study and how it is coded: by levels, as a spline, or in a unit."""

    name: str
    levels: tuple[str, ...] | None = None  # the reference comes first; None for a number
    fill: float | None = None  # stands in for a missing number, beside an indicator
    knots: tuple[float, ...] = ()  # of a spline
    per: float | None = None  # the size of a number's unit
    unit: str = ""  # and its word, such as "years"
    centre: float = 0.0  # in products, so that a partner's own terms hold at a usual value

    @property
    def compared_knots(self) -> list[tuple[str, str]]:
        """For each term of a spline, its knot and the reference knot."""
        knots = [f"{knot:.15g}" for knot in self.knots]
        reference = knots.pop(reference_knot(self.knots))
        return [(knot, reference) for knot in knots]

    @property
    def terms(self) -> tuple[str, ...]:
        if self.levels is not None:
            return tuple(f"{self.name}[T.{level}]" for level in self.levels[1:])
        # A term's name says what its coefficient means, so that runs compare like with like.
        if self.knots:
            own = [f"{self.name}[{knot} vs {other}]" for knot, other in self.compared_knots]
        else:
            own = [self.name if self.per in (None, 1) else f"{self.name}[per {self.per:.15g}]"]
        return tuple(own) if self.fill is None else (*own, f"{self.name}[missing]")

    def encode(self, column: pd.Series) -> Floats | Flags:
        """Levels are given as flags, which take an eighth of the memory."""
        gaps = column.isna().to_numpy()
        if gaps.any() and self.fill is None and MISSING_LEVEL not in (self.levels or ()):
            raise public_error(
                f"Column {self.name!r} has a missing value, which the model was fitted without. "
                "Fill it in, leave that patient out, or refit with missing_covariates 'impute'."
            )
        if self.levels is not None:
            found = as_levels(column)
            require_known_levels(self.name, list(found.cat.categories), self.levels)
            codes = found.cat.set_categories(list(self.levels)).cat.codes.to_numpy()
            return np.asarray(codes[:, None] == np.arange(1, len(self.levels)))
        if is_categorical(column):
            raise public_error(f"Column {self.name!r} holds text, but the model needs a number.")
        values = column.to_numpy(dtype=np.float64)
        if self.fill is None:
            return self._shaped(values)
        return np.column_stack([self._shaped(np.where(gaps, self.fill, values)), gaps])

    def centred(self, block: Floats | Flags) -> Floats:
        """Its encoded columns, as they enter a product."""
        return np.column_stack([block[:, :1] - self.centre / (self.per or 1), block[:, 1:]])

    def _shaped(self, values: Floats) -> Floats:
        if self.knots:
            return np.delete(spline_basis(values, self.knots), reference_knot(self.knots), axis=1)
        return values[:, None] / (self.per or 1)


@dataclass(frozen=True)
class ColumnEncoder:
    """An encoder of named columns and products of pairs. It evaluates no name and no cell."""

    covariates: tuple[Covariate, ...]
    interactions: tuple[tuple[str, str], ...] = ()

    @classmethod
    def learn(cls, frame: pd.DataFrame, roles: Roles) -> "ColumnEncoder":
        covariates = tuple(_learn(frame[name], name, roles) for name in roles.covariates)
        encoder = cls(covariates, roles.shapes.interactions)
        for first, second in encoder.pairs:
            if len(first.terms) * len(second.terms) > MOST_LEVELS:
                raise public_error(
                    f"The interaction of {first.name!r} and {second.name!r} has over "
                    f"{MOST_LEVELS} terms. Group their levels, or remove it."
                )
        if encoder.interactions and len(set(encoder.terms)) < len(encoder.terms):
            raise public_error("A covariate has the name of an interaction's term. Rename it.")
        return encoder

    @property
    def pairs(self) -> list[tuple[Covariate, Covariate]]:
        named = {each.name: each for each in self.covariates}
        return [(named[first], named[second]) for first, second in self.interactions]

    @property
    def terms(self) -> tuple[str, ...]:
        products = (f"{a}:{b}" for one, other in self.pairs for a in one.terms for b in other.terms)
        return (INTERCEPT, *(term for each in self.covariates for term in each.terms), *products)

    @property
    def reads(self) -> tuple[tuple[str, ...], ...]:
        products = ((a.name, b.name) for a, b in self.pairs for _ in a.terms for _ in b.terms)
        return ((), *((each.name,) for each in self.covariates for _ in each.terms), *products)

    @property
    def levels(self) -> dict[str, Levels]:
        return {each.name: each.levels for each in self.covariates}

    def encode_new(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        return self.encode(frame), {}

    def encode(self, frame: pd.DataFrame) -> Floats:
        frame = plain_frame(frame, [each.name for each in self.covariates])
        blocks = {each.name: each.encode(frame[each.name]) for each in self.covariates}
        products = [
            column[:, None] * second.centred(blocks[second.name])
            for first, second in self.pairs
            for column in first.centred(blocks[first.name]).T
        ]
        return np.hstack([np.ones((len(frame), 1)), *blocks.values(), *products])


def unit_label(size: float, word: str) -> str:
    """Return the words for a coefficient's unit, such as "per 10 years"."""
    return f"per {word or 'unit'}" if size == 1 else f"per {size:.15g} {word or 'units'}"


def as_levels(column: pd.Series) -> pd.Series:
    """Return a categorical with text levels, where a gap is a level of its own."""
    levels = column.astype("category").cat.remove_unused_categories()
    levels = levels.cat.rename_categories(level_name)
    if not levels.hasnans:
        return levels
    if MISSING_LEVEL not in levels.cat.categories:
        levels = levels.cat.add_categories([MISSING_LEVEL])
    return levels.fillna(MISSING_LEVEL)


def require_known_levels(name: str, found: list[str], known: tuple[str, ...]) -> None:
    unseen = [level for level in found if level not in known]
    if unseen:
        raise InputError(
            f"Column {name!r} has the level {unseen[0]!r}, for which the model has no "
            f"coefficient. It knows {', '.join(map(repr, known))}. Recode it or refit.",
            public=f"Column {name!r} has a level for which the model has no coefficient.",
        )


def require_few_levels(name: str, levels: int, rows: int) -> None:
    """Refuse a column with so many levels that it is probably an id."""
    if levels > MOST_LEVELS or (levels > _ALWAYS_ALLOWED and levels > rows / 2):
        raise public_error(
            f"Column {name!r} has too many levels to be a covariate or an item (the limit is "
            f"{MOST_LEVELS}, and half the rows). If it is an id, leave it out; else group them."
        )


def _learn(column: pd.Series, name: str, roles: Roles) -> Covariate:
    reference = roles.reference.get(name)
    if not is_categorical(column) and reference is None:
        if column.isna().all():
            raise public_error(f"Column {name!r} is empty. Leave it out of the covariates.")
        return _number(column, name, roles)
    found, order = as_levels(column).cat.categories, roles.shapes.levels.get(name, ())
    levels = [level for level in dict.fromkeys([*order, *found]) if level in found]
    require_few_levels(name, len(levels), len(column))
    if reference is not None:
        if reference not in levels:
            raise InputError(
                f"The reference level {reference!r} of {name!r} has no responders. "
                f"Choose one of {', '.join(map(repr, levels))}.",
                public=f"The reference level of {name!r} has no responders. Choose another.",
            )
        levels.insert(0, levels.pop(levels.index(reference)))
    return Covariate(name, tuple(levels))


def _number(column: pd.Series, name: str, roles: Roles) -> Covariate:
    per, unit = roles.shapes.units.get(name, (None, ""))
    knots, values = roles.shapes.splines.get(name, ()), column.dropna().to_numpy(np.float64)
    if isinstance(knots, int):
        knots = choose_knots(name, values, knots)
    elif knots and not column.between(knots[0], knots[-1]).any():
        raise public_error(f"No value of {name!r} lies between its knots. Check their unit.")
    in_product = any(name in pair for pair in roles.shapes.interactions)
    usual = usual_value(values) if in_product and not knots else 0.0
    centre = roles.shapes.centres.get(name, usual)
    fill = float(column.mean()) if column.hasnans else None
    return Covariate(name, None, fill, knots, per, unit, centre)
