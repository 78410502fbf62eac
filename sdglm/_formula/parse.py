"""Formulas, for `sdglm.fit`. A formula is the caller's own code; a study file never has one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError

from sdglm._design.terms.dtypes import is_categorical, plain_frame
from sdglm._design.terms.encoders import Encoder, require_few_levels
from sdglm._design.terms.tables import holds_truth_values
from sdglm._errors import Concern, Note, public_error
from sdglm._formula.encoder import FormulaEncoder, explained, in_fitted_types, small_whole
from sdglm._formula.expressions import CONTEXT, Expression
from sdglm._formula.formulaic_private import FormulaToken, factor_kind, tokens_of
from sdglm._formula.indicators import IndicatorEncoder
from sdglm._formula.r_syntax import refuse_r_functions, syntax_error, unquoted, with_quoted_names

FORMULA_POWER = Concern("formula-power", "The formula may not mean what was intended")

_ONE_OUTCOME = "Write the formula with one outcome, as in 'y ~ age + C(sex)'."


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
            raise public_error(_ONE_OUTCOME)
        text = with_quoted_names(text, [name for name in data.columns if isinstance(name, str)])
        refuse_r_functions(text)
        try:
            tokens = tokens_of(text)
            _require_one_outcome(text, tokens)
            parsed = Formula(text)
        except (FormulaicError, SyntaxError) as error:
            raise syntax_error(text, str(error).split("\n")[0]) from None
        if isinstance(parsed.rhs, tuple):
            raise syntax_error(text)
        if len(parsed.lhs) != 1:
            raise public_error(_ONE_OUTCOME)
        distinct = {factor.expr: factor for term in parsed.rhs for factor in term.factors}
        factors = tuple(
            Expression.of(factor, data)
            for factor in distinct.values()
            if factor_kind(factor) != "literal"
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
                raise public_error(f"Column {name!r} is empty. Leave it out of the formula.")
            # Filled evenly from the observed values, so that knots and centres are theirs.
            gaps = frame[name].isna()
            places = (np.arange(gaps.sum()) + 0.5) * len(values) / gaps.sum()
            frame[name] = frame[name].copy()
            frame.loc[gaps, name] = values.sort_values().to_numpy()[places.astype(int)]
        encoder = self._learn_complete(frame)
        indicators = tuple(encoder.indicator(name, values) for name, values in given.items())
        return IndicatorEncoder(encoder, indicators) if indicators else encoder

    def _learn_complete(self, frame: pd.DataFrame) -> FormulaEncoder:
        types = {name: self._type_of(name, frame[name]) for name in self.covariates}
        frame = in_fitted_types(frame, types)
        for factor in self.factors:
            _check_factor(factor, frame)
        with explained():
            spec = self.right.get_model_matrix(
                frame, context=CONTEXT, na_action="ignore", output="numpy"
            ).model_spec
        encoder = FormulaEncoder(spec, self.factors, types)
        for term, rows in encoder.unknown_levels(frame).items():
            if rows.any():
                raise public_error(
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
        return np.dtype(np.int64 if small_whole(column) and not powers else np.float64)


def _require_one_outcome(text: str, tokens: list[FormulaToken]) -> None:
    tildes = [i for i, each in enumerate(tokens) if each.kind == "operator" and "~" in each.text]
    if len(tildes) != 1 or tildes == [0]:
        raise public_error(_ONE_OUTCOME)
    left = [each for each in tokens[: tildes[0]] if each.text not in ("(", ")")]
    if len(left) > 1:
        written = text[: unquoted(text).index("~", tokens[tildes[0]].start)].strip()
        if "|" in written and re.search(r"weights|trials", written):
            raise public_error("sdglm takes no weights or trials. Give each patient one row.")
        raise public_error(
            f"The left side {written!r} is not one outcome: a formula takes + and - to add and "
            f"remove terms. To compute the outcome, write I({written})."
        )


def _power_notes(tokens: list[FormulaToken]) -> Iterator[Note]:
    for base, sign in pairwise(tokens):
        if base.kind in ("name", "python") and sign.text in ("^", "**"):
            message = (
                f"In a formula, {sign.text} crosses terms, so it leaves {base.text!r} as it is. "
                f"For a square, write I({base.text}**2)."
            )
            yield FORMULA_POWER.plain(message)


def _check_factor(factor: Expression, typed: pd.DataFrame) -> None:
    """Alone first, so that an error can name it."""
    values = factor.evaluate(typed, {})
    is_text = np.ndim(values) == 1 and pd.Series(values).dtype.kind == "O"
    if is_text and isinstance(values, np.ndarray) and not factor.uses & {"C", "hashed"}:
        raise public_error(f"The term {factor.text!r} gives text. Write C({factor.text}).")
    if (is_text or factor.text.startswith("C(")) and "hashed" not in factor.uses:
        name = factor.categories_of or factor.text
        require_few_levels(name, pd.Series(values).nunique(), len(typed))
