"""A formula's design as plain data, which gives the same matrix without evaluating any text."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.encoders import Encoder, Levels
from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.names import level_name
from sdglm._formula.encoder import FormulaEncoder, in_fitted_types
from sdglm._formula.formulaic_private import (
    FactorCoding,
    learnt_categories,
    products_of,
    transform_states,
)
from sdglm._formula.indicators import Indicator, IndicatorEncoder
from sdglm._model.steps import Constant, ExpressionStep
from sdglm._model.translation import translate


class _SavedPart(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class SavedColumn(_SavedPart):
    kind: Literal["bool", "int64", "float64", "category", "ordered"]
    categories: tuple[Constant, ...] = ()
    levels: Levels = None  # a number has them too, if the formula makes it categories

    @property
    def dtype(self) -> Any:
        if self.kind in ("category", "ordered"):
            return pd.CategoricalDtype(list(self.categories), ordered=self.kind == "ordered")
        return np.dtype(self.kind)


class SavedFactor(_SavedPart):
    step: ExpressionStep
    levels: Levels = None


class Coded(_SavedPart):
    """A factor's columns in one product."""

    factor: str
    coding: tuple[tuple[float, ...], ...] | None = None  # a row for each level
    without_first: bool = False  # of a spline's columns, if together they span the intercept


class Product(_SavedPart):
    """Every product of one column from each part, with the first part's varying fastest."""

    parts: tuple[Coded, ...] = ()
    scale: float = 1


class SavedFormula(_SavedPart):
    terms: tuple[str, ...]
    reads: tuple[tuple[str, ...], ...]  # the columns behind each term
    columns: dict[str, SavedColumn]
    factors: dict[str, SavedFactor]  # by their text, which is only a name here
    products: tuple[Product, ...]
    indicators: tuple[Indicator, ...] = ()

    @classmethod
    def of(cls, encoder: Encoder) -> "SavedFormula":
        indicators: tuple[Indicator, ...] = ()
        if isinstance(encoder, IndicatorEncoder):
            indicators = encoder.indicators
            encoder = encoder.inner
        assert isinstance(encoder, FormulaEncoder)
        spec, factors = encoder.spec, {}
        for each in encoder.factors:
            categories = learnt_categories(spec, each.text)
            levels = None if categories is None else tuple(map(level_name, categories))
            factors[each.text] = SavedFactor(
                step=translate(each, transform_states(spec)), levels=levels
            )
        return cls(
            terms=encoder.terms,
            reads=encoder.reads,
            columns={
                name: _column(encoder.types[name], known) for name, known in encoder.levels.items()
            },
            factors=factors,
            products=tuple(
                Product(parts=tuple(map(_coded, parts)), scale=scale)
                for parts, scale in products_of(spec)
            ),
            indicators=indicators,
        )

    def encoder(self) -> Encoder:
        inner = _SavedEncoder(self)
        return IndicatorEncoder(inner, self.indicators) if self.indicators else inner


@dataclass(frozen=True)
class _SavedEncoder:
    saved: SavedFormula

    @property
    def terms(self) -> tuple[str, ...]:
        return self.saved.terms

    @property
    def reads(self) -> tuple[tuple[str, ...], ...]:
        return self.saved.reads

    @property
    def levels(self) -> dict[str, Levels]:
        return {name: column.levels for name, column in self.saved.columns.items()}

    def encode(self, frame: pd.DataFrame) -> Floats:
        return self.encode_new(frame)[0]

    def encode_new(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        frame = in_fitted_types(
            frame, {name: each.dtype for name, each in self.saved.columns.items()}
        )
        values, unknown, blocks = {}, {}, []
        for text, factor in self.saved.factors.items():
            values[text] = _values(text, factor, frame)
            if factor.levels is not None:
                unknown[f"that level of {text!r}"] = values[text] < 0
        for product in self.saved.products:
            block = np.full((len(frame), 1), product.scale)
            for part in product.parts:
                own = values[part.factor]
                own = np.array(part.coding)[own] if part.coding else own[:, part.without_first :]
                block = (own[:, :, None] * block[:, None, :]).reshape(len(frame), -1)
            blocks.append(block)
        return np.hstack(blocks), unknown


def _values(text: str, factor: SavedFactor, frame: pd.DataFrame) -> Any:
    """A factor's columns, or each row's place among its levels, where -1 is none."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            values = factor.step.evaluate(frame)
        if factor.levels is not None:
            codes, found = pd.factorize(pd.Series(values))
            places = pd.Index(factor.levels).get_indexer(pd.Index(map(level_name, found)))
            return np.append(places, -1)[codes]
        if isinstance(values, Mapping):
            values = np.column_stack(list(values.values()))
        numbers = np.asarray(values, dtype=np.float64).reshape(len(frame), -1)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        fact = f"The term {text!r} cannot be computed for these patients"
        raise InputError(f"{fact}: {error}", public=f"{fact}.") from error
    if not np.isfinite(numbers).all():
        raise public_error(
            f"The term {text!r} is infinite or undefined for some patients. Correct the values."
        )
    return numbers


def _column(dtype: Any, levels: Levels) -> SavedColumn:
    if not isinstance(dtype, pd.CategoricalDtype):
        return SavedColumn(kind=dtype.name, levels=levels)
    categories = [
        each if isinstance(each, int | float) else level_name(each)
        for each in dtype.categories.tolist()
    ]
    kind: Literal["ordered", "category"] = "ordered" if dtype.ordered else "category"
    return SavedColumn(kind=kind, categories=tuple(categories), levels=levels)


def _coded(part: FactorCoding) -> Coded:
    if part.matrix is None:
        return Coded(factor=part.text, without_first=part.reduced)
    return Coded(factor=part.text, coding=part.matrix.tolist())
