"""A formula that has learnt its levels and knots, and makes the design for any patients."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.dtypes import is_categorical, plain_frame
from sdglm._design.terms.encoders import MISSING_LEVEL, Levels
from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.names import level_name
from sdglm._formula.expressions import CONTEXT, Expression
from sdglm._formula.formulaic_private import learnt_categories, transform_states
from sdglm._formula.indicators import Indicator

_LARGEST_CODE = 1e4  # whole numbers up to this are passed as integers, whose products can overflow


@dataclass(frozen=True)
class FormulaEncoder:
    """An encoder made from a formula, with the levels and knots that it learnt in the fit."""

    spec: Any
    factors: tuple[Expression, ...]
    types: dict[str, Any]  # by column
    unstable: tuple[str, ...] = ()  # factors whose value for a patient depends on the others

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.spec.column_names)

    @property
    def levels(self) -> dict[str, Levels]:
        found = {name: getattr(kind, "categories", None) for name, kind in self.types.items()}
        for factor in self.factors:
            if factor.categories_of and found[factor.categories_of] is None:
                found[factor.categories_of] = self._categories(factor)
        return {
            name: None if levels is None else tuple(map(level_name, levels))
            for name, levels in found.items()
        }

    @property
    def reads(self) -> tuple[tuple[str, ...], ...]:
        columns = {each.text: each.columns for each in self.factors}
        return tuple(
            tuple(dict.fromkeys(name for f in term.factors for name in columns.get(f.expr, ())))
            for term, places in self.spec.term_indices.items()
            for _ in places
        )

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self._matrix(in_fitted_types(frame, self.types))

    def encode_new(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        frame = in_fitted_types(frame, self.types)
        if unstable := self.unstable or self.unstable_factors(frame):
            raise public_error(
                f"The term {unstable[0]!r} gives a patient a value that depends on the other "
                "rows, so new patients cannot be predicted. Refit with center(), scale(), fixed "
                "numbers such as I(age - 70), or a column made beforehand."
            )
        unknown = self.unknown_levels(frame)
        return self._matrix(frame), {f"that level of {t!r}": rows for t, rows in unknown.items()}

    def indicator(self, name: str, observed: pd.Series) -> Indicator:
        """For the gaps of a column that enters its terms alone."""
        reads = {each.text: each.columns for each in self.factors}
        own, coded = [], []
        for term, places in self.spec.term_indices.items():
            columns = {column for each in term.factors for column in reads.get(each.expr, ())}
            if name in columns and len(columns) > 1:
                raise public_error(
                    f"The term {str(term)!r} joins {name!r}, which has gaps, to another column, so "
                    "an indicator for the gaps has no meaning. Use missing_covariates='impute'."
                )
            if name in columns:
                own += places
                coded += [each.expr for each in term.factors]
        mean = float(observed.sort_values().mean()) if self.levels[name] is None else None
        if mean is None:
            level = observed.sort_values().iloc[0]
            return Indicator(name, f"{coded[0]}[T.{MISSING_LEVEL}]", level, tuple(own))
        in_bands = any(self._categories(f) is not None for f in self.factors if f.text in coded)
        if in_bands or self.types[name].kind == "b":  # a mean may be none of its values
            return Indicator(name, f"{name}[missing]", float(observed.min()), tuple(own))
        return Indicator(name, f"{name}[missing]", mean, ())

    def unstable_factors(self, typed: pd.DataFrame) -> tuple[str, ...]:
        state = transform_states(self.spec)
        return tuple(each.text for each in self.factors if each.depends_on_other_rows(typed, state))

    def unknown_levels(self, typed: pd.DataFrame) -> dict[str, Flags]:
        """By factor, the rows that formulaic would silently give the reference level."""
        unknown = {}
        for factor in self.factors:
            if (known := self._categories(factor)) is not None and "hashed" not in factor.uses:
                values = pd.Series(factor.evaluate(typed, transform_states(self.spec)))
                unknown[factor.text] = ~values.astype(object).isin(list(known)).to_numpy()
        return unknown

    def _categories(self, factor: Expression) -> Any:
        return learnt_categories(self.spec, factor.text)

    def _matrix(self, typed: pd.DataFrame) -> Floats:
        with explained():
            x = np.asarray(self.spec.get_model_matrix(typed, context=CONTEXT), dtype=np.float64)
        finite = np.isfinite(x).all(axis=0)
        if not finite.all():
            raise public_error(
                f"The term {self.terms[int(finite.argmin())]!r} is infinite or undefined for some "
                "patients. Change the transformation or correct the values."
            )
        return x


@contextmanager
def explained() -> Iterator[None]:
    try:
        # formulaic only warns of an unknown level. `unknown_levels` finds its rows.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"The formula cannot be applied to these data: {error}") from error


def small_whole(column: pd.Series) -> bool:
    values = column.to_numpy()
    return bool((values == np.rint(values)).all() and abs(values).max(initial=0) < _LARGEST_CODE)


def in_fitted_types(frame: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    """Return these columns in the types that they had in the fit. Refuse a missing value."""
    frame = plain_frame(frame, types)
    for name, kind in types.items():
        column = frame[name]
        if column.hasnans:
            raise public_error(
                f"Column {name!r} has a missing value. Fill it in, or leave that patient out."
            )
        if isinstance(kind, pd.CategoricalDtype):
            names = [level_name(level) for level in kind.categories]
            codes = column.cat.rename_categories(level_name).cat.set_categories(names).cat.codes
            frame[name] = pd.Categorical.from_codes(codes, dtype=kind)
            continue
        if is_categorical(column):  # the levels of C(number), by name
            column = column.astype(str).replace({"True": "1", "False": "0"}).astype(float)
        if kind.kind == "b" and not column.isin([0, 1]).all():
            raise public_error(f"Column {name!r} must be True or False, as in the fit. Correct it.")
        frame[name] = column.astype(kind if small_whole(column) else np.float64)
    return frame
