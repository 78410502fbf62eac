"""Everything that sdglm takes from formulaic beyond its documented interface.

A new version of formulaic may change any of it. `tests/formula/test_formulaic_private.py` then
says which part. Other modules import only `Formula` and `FormulaicError` from formulaic.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.materializers import PandasMaterializer
from formulaic.parser.algos import tokenize
from formulaic.transforms import TRANSFORMS as _TRANSFORMS
from formulaic.utils.code import format_expr, sanitize_variable_names
from formulaic.utils.stateful_transforms import stateful_eval

from sdglm._arrays import Floats

TRANSFORMS: Mapping[str, Any] = _TRANSFORMS  # what a formula may call, by name


class FormulaToken(NamedTuple):
    """One word or sign of a formula."""

    text: str
    kind: str  # such as "operator", "name" or "python"
    start: int  # its place in the formula


class FactorCoding(NamedTuple):
    """How one factor enters one product of the design."""

    text: str
    reduced: bool  # whether it gives up a column, because others span the intercept
    matrix: Floats | None  # for categories, a row for each level


def tokens_of(formula: str) -> list[FormulaToken]:
    """Split a formula into its tokens."""
    return [
        FormulaToken(each.token, each.kind.value if each.kind else "", each.source_start or 0)
        for each in tokenize(formula)
    ]


def factor_kind(factor: Any) -> str:
    """Return "lookup" for a bare column, "literal" for a number, and "python" for code."""
    return str(factor.eval_method.value)


def evaluate_factor(
    text: str, frame: pd.DataFrame, context: Mapping[str, Any], state: dict[str, Any]
) -> Any:
    """Return a factor's values. Its transforms keep what they learn in `state`."""
    names = PandasMaterializer(frame, context=context).layered_context
    return _unwrapped(stateful_eval(text, names, None, state, None))


def apply_transform(
    transform: Callable[..., Any],
    arguments: Iterable[Any],
    keywords: Mapping[str, Any],
    state: dict[str, Any],
) -> Any:
    """Call a transform that learns, such as a spline, with the `state` that it learnt."""
    return _unwrapped(transform(*arguments, **keywords, _state=state))


def as_python(text: str, columns: Iterable[str]) -> tuple[str, dict[str, str]]:
    """Return a factor as valid Python, and the column behind each alias of a `quoted name`."""
    aliases: dict[str, str] = {}
    return sanitize_variable_names(text, dict.fromkeys(columns), aliases), aliases


def state_key(call: Any) -> str:
    """Return the key in `transform_states` of a call, which is given as a node of `ast`."""
    return str(format_expr(call))


def transform_states(spec: Any) -> dict[str, Any]:
    """Return what each transform of a fitted formula learnt, such as its knots."""
    states: dict[str, Any] = spec.transform_state
    return states


def learnt_categories(spec: Any, factor: str) -> Any:
    """Return the levels that a factor had in the fit, or None if it is a number."""
    return _encoder_state(spec, factor).get("categories")


def products_of(spec: Any) -> Iterator[tuple[list[FactorCoding], float]]:
    """Yield the factors and the scale of each product of the design, in the columns' order."""
    for row in spec.structure:
        for term in row.scoped_terms:
            yield [_coding(spec, part) for part in term.factors], term.scale


def _coding(spec: Any, part: Any) -> FactorCoding:
    text, matrix = part.factor.expr, None
    if (contrasts := _encoder_state(spec, text).get("contrasts")) is not None:
        matrix = np.asarray(contrasts.get_coding_matrix(reduced_rank=part.reduced), np.float64)
    return FactorCoding(text, part.reduced, matrix)


def _encoder_state(spec: Any, factor: str) -> Any:
    return spec.encoder_state.get(factor, (None, {}))[1]


def _unwrapped(values: Any) -> Any:
    return getattr(values, "__wrapped__", values)
