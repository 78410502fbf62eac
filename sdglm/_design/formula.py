"""Formulas, for `sdglm.fit`. A formula is the caller's own code; a study file never has one."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize

from sdglm._arrays import Flags, Floats
from sdglm._design.cells import is_categorical, plain_frame
from sdglm._design.encoders import MISSING_LEVEL, Encoder, Levels, require_few_levels
from sdglm._design.expressions import CONTEXT, Expression
from sdglm._design.indicators import Indicator, IndicatorEncoder
from sdglm._design.spelling import (
    refuse_r_functions,
    syntax_error,
    unquoted,
    with_quoted_names,
)
from sdglm._design.tables import holds_truth_values
from sdglm._errors import Concern, InputError, Note, plain_error
from sdglm._extracts.names import level_name

FORMULA_POWER = Concern("formula-power", "The formula may not mean what was intended")

_ONE_OUTCOME = "Write the formula with one outcome, as in 'y ~ age + C(sex)'."
_LARGEST_CODE = 1e4  # whole numbers up to this are passed as integers, whose products can overflow


@dataclass(frozen=True)
class ModelFormula:
    left: Expression
    right: Any  # formulaic's terms
    factors: tuple[Expression, ...]  # of the right side
    flags: frozenset[str]  # its columns of True and False
    notes: tuple[Note, ...]

    @classmethod
    def parse(cls, text: str, data: pd.DataFrame) -> "ModelFormula":
        if not isinstance(text, str):
            raise plain_error(_ONE_OUTCOME)
        text = with_quoted_names(text, [name for name in data.columns if isinstance(name, str)])
        refuse_r_functions(text)
        try:
            tokens = list(tokenize(text))
            _require_one_outcome(text, tokens)
            parsed = Formula(text)
        except (FormulaicError, SyntaxError) as error:
            raise syntax_error(text, str(error).split("\n")[0]) from None
        if isinstance(parsed.rhs, tuple):
            raise syntax_error(text)
        if len(parsed.lhs) != 1:
            raise plain_error(_ONE_OUTCOME)
        distinct = {factor.expr: factor for term in parsed.rhs for factor in term.factors}
        factors = tuple(
            Expression.of(factor, data)
            for factor in distinct.values()
            if factor.eval_method.value != "literal"
        )
        flags = {
            name for each in factors for name in each.columns if holds_truth_values(data[name])
        }
        left = Expression.of(parsed.lhs[0].factors[0], data)
        return cls(left, parsed.rhs, factors, frozenset(flags), tuple(_power_notes(tokens)))

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(sorted({name for each in self.factors for name in each.columns}))

    def learn(self, frame: pd.DataFrame) -> Encoder:
        """A covariate that still has gaps gets an indicator."""
        frame = plain_frame(frame, self.covariates)
        given = {name: frame[name].dropna() for name in self.covariates if frame[name].hasnans}
        for name, values in given.items():
            if values.empty:
                raise plain_error(f"Column {name!r} is empty. Leave it out of the formula.")
            # Filled evenly from the observed values, so that knots and centres are theirs.
            gaps = frame[name].isna()
            places = (np.arange(gaps.sum()) + 0.5) * len(values) / gaps.sum()
            frame[name] = frame[name].copy()
            frame.loc[gaps, name] = values.sort_values().to_numpy()[places.astype(int)]
        encoder = self._learn_complete(frame)
        indicators = tuple(encoder.indicator(name, values) for name, values in given.items())
        return IndicatorEncoder(encoder, indicators) if indicators else encoder

    def _learn_complete(self, frame: pd.DataFrame) -> "FormulaEncoder":
        types = {name: self._type_of(name, frame[name]) for name in self.covariates}
        frame = in_fitted_types(frame, types)
        for factor in self.factors:
            _check_factor(factor, frame)
        with _explained():
            spec = self.right.get_model_matrix(
                frame, context=CONTEXT, na_action="ignore", output="numpy"
            ).model_spec
        encoder = FormulaEncoder(spec, self.factors, types)
        for term, rows in encoder.unknown_levels(frame).items():
            if rows.any():
                raise plain_error(
                    f"The term {term!r} has no level for some patients. "
                    "List every level, or widen the bands."
                )
        return replace(encoder, unstable=encoder.unstable_factors(frame))

    def _type_of(self, name: str, column: pd.Series) -> Any:
        """The type in which the formula sees a column, at the fit and at every prediction."""
        if is_categorical(column):
            return column.dtype
        uses = {word for each in self.factors if name in each.columns for word in each.uses}
        if name in self.flags and "Invert" in uses:
            return np.dtype(bool)
        # Integers, so that C(grade) has the term [T.2] and not [T.2.0]. Their powers go wrong.
        powers = uses & {"Pow", "power", "reciprocal", "poly"} and "C" not in uses
        return np.dtype(np.int64 if _small_whole(column) and not powers else np.float64)


@dataclass(frozen=True)
class FormulaEncoder:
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
            raise plain_error(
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
                raise plain_error(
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
        state = self.spec.transform_state
        return tuple(each.text for each in self.factors if each.depends_on_other_rows(typed, state))

    def unknown_levels(self, typed: pd.DataFrame) -> dict[str, Flags]:
        """By factor, the rows that formulaic would silently give the reference level."""
        unknown = {}
        for factor in self.factors:
            if (known := self._categories(factor)) is not None and "hashed" not in factor.uses:
                values = pd.Series(factor.evaluate(typed, self.spec.transform_state))
                unknown[factor.text] = ~values.astype(object).isin(list(known)).to_numpy()
        return unknown

    def _categories(self, factor: Expression) -> Any:
        return self.spec.encoder_state.get(factor.text, (None, {}))[1].get("categories")

    def _matrix(self, typed: pd.DataFrame) -> Floats:
        with _explained():
            x = np.asarray(self.spec.get_model_matrix(typed, context=CONTEXT), dtype=np.float64)
        finite = np.isfinite(x).all(axis=0)
        if not finite.all():
            raise plain_error(
                f"The term {self.terms[int(finite.argmin())]!r} is infinite or undefined for some "
                "patients. Change the transformation or correct the values."
            )
        return x


@contextmanager
def _explained() -> Iterator[None]:
    try:
        # formulaic only warns of an unknown level. `unknown_levels` finds its rows.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (FormulaicError, SyntaxError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"The formula cannot be applied to these data: {error}") from error


def _require_one_outcome(text: str, tokens: list[Any]) -> None:
    tildes = [i for i, each in enumerate(tokens) if _is_operator(each) and "~" in each.token]
    if len(tildes) != 1 or tildes == [0]:
        raise plain_error(_ONE_OUTCOME)
    left = [each for each in tokens[: tildes[0]] if each.token not in ("(", ")")]
    if len(left) > 1:
        written = text[: unquoted(text).index("~", tokens[tildes[0]].source_start)].strip()
        if "|" in written and re.search(r"weights|trials", written):
            raise plain_error("sdglm takes no weights or trials. Give each patient one row.")
        raise plain_error(
            f"The left side {written!r} is not one outcome: a formula takes + and - to add and "
            f"remove terms. To compute the outcome, write I({written})."
        )


def _is_operator(token: Any) -> bool:
    return bool(token.kind.value == "operator")


def _power_notes(tokens: list[Any]) -> Iterator[Note]:
    for base, sign in pairwise(tokens):
        if base.kind.value in ("name", "python") and sign.token in ("^", "**"):
            message = (
                f"In a formula, {sign.token} crosses terms, so it leaves {base.token!r} as it is. "
                f"For a square, write I({base.token}**2)."
            )
            yield FORMULA_POWER.plain(message)


def _check_factor(factor: Expression, typed: pd.DataFrame) -> None:
    """Alone first, so that an error can name it."""
    values = factor.evaluate(typed, {})
    is_text = np.ndim(values) == 1 and pd.Series(values).dtype.kind == "O"
    if is_text and isinstance(values, np.ndarray) and not factor.uses & {"C", "hashed"}:
        raise plain_error(f"The term {factor.text!r} gives text. Write C({factor.text}).")
    if (is_text or factor.text.startswith("C(")) and "hashed" not in factor.uses:
        name = factor.categories_of or factor.text
        require_few_levels(name, pd.Series(values).nunique(), len(typed))


def _small_whole(column: pd.Series) -> bool:
    values = column.to_numpy()
    return bool((values == np.rint(values)).all() and abs(values).max(initial=0) < _LARGEST_CODE)


def in_fitted_types(frame: pd.DataFrame, types: dict[str, Any]) -> pd.DataFrame:
    frame = plain_frame(frame, types)
    for name, kind in types.items():
        column = frame[name]
        if column.hasnans:
            raise plain_error(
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
            raise plain_error(f"Column {name!r} must be True or False, as in the fit. Correct it.")
        frame[name] = column.astype(kind if _small_whole(column) else np.float64)
    return frame
