"""The values of `splines`, `interactions`, `units` and `levels` in [model]."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from sdglm._study.sources import Code, Name

_FEWEST_TERMS, _MOST_TERMS = 2, 8  # of a spline: one is a straight line, and more follow noise
_UNIT = re.compile(
    r"(?:per\s+)?(?P<size>\d*\.?\d+)?\s*(?P<word>(?:[^\W\d]|[%°$£€]).{0,39})?", re.IGNORECASE
)


def read_unit(given: float | str) -> tuple[float, str]:
    """Return a unit's size and its word, from 10, "10 years", "per 10 years" or "year"."""
    size, word = math.nan, ""
    if _is_number(given):
        size = float(given)
    elif isinstance(given, str) and (found := _UNIT.fullmatch(given.strip())) and given.strip():
        size, word = float(found["size"] or 1), found["word"] or ""
    if not size > 0:
        raise ValueError('must be a positive number, or one with its word, such as "10 years"')
    return size, word


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _unit(given: Any) -> Any:
    read_unit(given)
    return given


def _spline(given: Any) -> Any:
    if type(given) is int and _FEWEST_TERMS <= given <= _MOST_TERMS:
        return given
    is_list = isinstance(given, list | tuple) and all(map(_is_number, given))
    fits = is_list and _FEWEST_TERMS < len(given) <= _MOST_TERMS + 1
    if fits and all(low < high for low, high in pairwise(given)):
        return given
    raise ValueError(
        f"must be a number of terms from {_FEWEST_TERMS} to {_MOST_TERMS}, or "
        f"{_FEWEST_TERMS + 1} to {_MOST_TERMS + 1} knots in rising order, such as [55, 70, 85]"
    )


def _pairs(given: Any) -> Any:
    if not isinstance(given, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    ):
        raise ValueError('must be a list of pairs of covariates, such as [["sex", "joint"]]')
    return given


def _some(levels: tuple[Code, ...]) -> tuple[Code, ...]:
    if not levels:
        raise ValueError("must list the levels in order")
    return levels


Spline = Annotated[int | tuple[float, ...], BeforeValidator(_spline)]
Interactions = Annotated[tuple[tuple[Name, Name], ...], BeforeValidator(_pairs)]
Unit = Annotated[float | str, BeforeValidator(_unit)]
LevelOrder = Annotated[tuple[Code, ...], AfterValidator(_some)]
