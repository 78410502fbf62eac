"""A formula's expression as a tree of steps. A step can only pick from the functions here."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, JsonValue, field_validator

from sdglm._formula.formulaic_private import TRANSFORMS, apply_transform

Constant = bool | int | float | str | None

_NUMPY = (
    "abs absolute add arccos arcsin arcsinh arctan cbrt ceil clip cos cosh digitize divide exp "
    "exp2 expm1 floor floor_divide isin log log10 log1p log2 logical_and logical_not logical_or "
    "maximum minimum mod multiply negative positive reciprocal round select sign sin sinh sqrt "
    "square subtract tan tanh trunc where"
)
_METHODS = "abs between clip eq ge gt isin le lt mask ne round where"
_OPERATORS = "and_ eq ge gt invert le lt ne or_ xor"

# These learn from the fit's patients, such as a spline its knots, and keep that in `learnt`.
LEARNING = ("bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize")
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f"np.{name}": getattr(np, name) for name in _NUMPY.split()},
    **{f"method.{name}": getattr(pd.Series, name) for name in _METHODS.split()},
    **{name: getattr(operator, name) for name in _OPERATORS.split()},
    **{name: TRANSFORMS[name] for name in (*LEARNING, "I", "exp", "exp2", "log", "log2", "log10")},
    "np.power": np.float_power,  # a power of whole numbers could overflow
    "np.inf": lambda: np.inf,
    "np.pi": lambda: np.pi,
    "np.e": lambda: np.e,
    "abs": np.abs,
    "round": np.round,
    "pd.cut": pd.cut,
    "list": lambda *items: list(items),
    **{f"as.{kind}": operator.methodcaller("astype", kind) for kind in ("bool", "float", "int")},
}


class ExpressionStep(BaseModel):
    """A column, a call of a function, or else a constant."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    column: str | None = None
    constant: Constant = None
    function: str | None = None
    arguments: tuple["ExpressionStep", ...] = ()
    keywords: dict[str, "ExpressionStep"] = Field(default_factory=dict)
    learnt: dict[str, JsonValue] = Field(default_factory=dict)

    @field_validator("function")
    @classmethod
    def _is_offered(cls, name: str | None) -> str | None:
        if name is not None and name not in FUNCTIONS:
            raise ValueError("is not a function that a saved model may use")
        return name

    def evaluate(self, frame: pd.DataFrame) -> Any:
        if self.function is None:
            return self.constant if self.column is None else frame[self.column]
        arguments = [each.evaluate(frame) for each in self.arguments]
        keywords = {name: each.evaluate(frame) for name, each in self.keywords.items()}
        if self.function.startswith("method."):
            arguments[0] = pd.Series(arguments[0], frame.index)
        if self.function not in LEARNING:
            return FUNCTIONS[self.function](*arguments, **keywords)
        state = {name: _as_learnt(value) for name, value in self.learnt.items()}
        values = apply_transform(FUNCTIONS[self.function], arguments, keywords, state)
        if state.keys() != self.learnt.keys():
            raise ValueError(f"{self.function}() lacks what it learnt in the fit")
        return values


def _as_learnt(value: JsonValue) -> Any:
    is_matrix = isinstance(value, list) and any(isinstance(row, list) for row in value)
    return np.array(value) if is_matrix else value
