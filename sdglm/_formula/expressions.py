"""One factor of a formula, such as `bs(age, df=4)`: the columns that it reads, and its values."""

import ast
import builtins
import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdglm._design.terms.dtypes import require_columns
from sdglm._design.terms.tables import holds_truth_values
from sdglm._errors import InputError, public_error
from sdglm._formula.formulaic_private import TRANSFORMS, evaluate_factor, factor_kind
from sdglm._formula.r_syntax import QUOTED, check_operators, remedy_for, unknown_function

CONTEXT = {"pd": pd}  # beside formulaic's transforms and `np`

_PROBES = 8  # rows tried alone, beside those at each column's extremes
_ADVICE = {
    "beyond upper and/or lower bounds": (
        "A value lies beyond the ends of the spline. Give it a wider lower_bound and upper_bound, "
        "or extrapolation='extend'."
    ),
    "is ambiguous": "For and, or, not and in, write &, |, ~ and x.isin([1, 2]).",
    "Categorical": "Text and categories are not numbers: convert the column, or use C().",
}


@dataclass(frozen=True)
class Expression:
    """One factor of a formula: its text, and the columns and functions that it uses."""

    text: str
    columns: tuple[str, ...]
    is_column: bool = False  # a bare name
    categories_of: str | None = None  # the column, if this is C(column, ...)
    uses: frozenset[str] = frozenset()  # its functions and attributes, and operators as in `ast`

    @classmethod
    def of(cls, factor: Any, data: pd.DataFrame) -> "Expression":
        text = factor.expr
        if factor_kind(factor) == "lookup":
            _require_column(text, data)
            return cls(text, (text,), is_column=True)
        tree, quoted = _parse(text)
        names = _column_names(tree, text, quoted, data)
        flags = [alias for alias, name in names.items() if holds_truth_values(data[name])]
        check_operators(tree, text, flags)
        match tree:
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=alias), *_]):
                categories_of = names.get(alias)
            case _:
                categories_of = None
        columns = tuple(dict.fromkeys(names.values()))
        return cls(text, columns, False, categories_of, frozenset(_uses(tree, names)))

    def evaluate(self, frame: pd.DataFrame, state: dict[str, Any]) -> Any:
        """`state` is what the transforms learnt, such as knots. An empty one is filled in."""
        if self.is_column:
            return frame[self.text]
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                values = evaluate_factor(self.text, frame, CONTEXT, state)
        except Exception as error:  # the formula is the caller's code, and can raise anything
            known = (advice for sign, advice in _ADVICE.items() if sign in str(error))
            advice = next(known, "Correct the term, or make it a column beforehand.")
            problem = f"The formula's term {self.text!r} cannot be computed"
            raise InputError(
                f"{problem} ({str(error).rstrip('.')}). {advice}", public=f"{problem}. {advice}"
            ) from error
        if isinstance(values, Mapping):  # a spline's columns
            values = np.column_stack(list(values.values()))
        if np.shape(values)[:1] != (len(frame),):
            raise public_error(
                f"The term {self.text!r} does not give a value for each patient. Correct it."
            )
        return values

    def depends_on_other_rows(self, frame: pd.DataFrame, state: dict[str, Any]) -> bool:
        """Whether some patient gets another value alone than among these rows."""
        if self.is_column or len(frame) < 2:
            return False
        together = np.asarray(self.evaluate(frame, state))
        rows = set(np.linspace(0, len(frame) - 1, _PROBES).astype(int))
        for values in (together.reshape(len(frame), -1)[:, 0], *map(frame.get, self.columns)):
            column = pd.Series(values)
            ranks = column if column.dtype.kind in "biuf" else pd.factorize(column)[0]
            rows |= {np.argmin(ranks), np.argmax(ranks)}
        for row in rows:
            try:
                alone = self.evaluate(frame.iloc[[row]].reset_index(drop=True), state)
            except InputError:
                return True
            if not _same(np.asarray(alone), together[row : row + 1]):
                return True
        return False


def _same(a: Any, b: Any) -> bool:
    if a.shape == b.shape and a.dtype.kind in "biuf" and b.dtype.kind in "biuf":
        return bool(np.allclose(a, b, rtol=1e-9, atol=1e-12, equal_nan=True))
    return bool(np.array_equal(a.astype(str), b.astype(str)))


def _parse(text: str) -> tuple[ast.expr, dict[str, str]]:
    """The tree, and the columns behind the stand-ins for `a name` and Q("a name")."""
    quoted: dict[str, str] = {}

    def stand_in(found: re.Match[str]) -> str:
        name = found["q"] or (found[0] if found[0].startswith("`") else None)
        if name is None:
            return found[0]
        quoted[alias := f"_quoted_{len(quoted)}"] = name[1:-1]
        return alias

    code = re.sub(rf"\bQ\((?P<q>{QUOTED})\)|{QUOTED}", stand_in, text)
    return ast.parse(code.strip(), mode="eval").body, quoted


def _column_names(
    tree: ast.expr, text: str, quoted: Mapping[str, str], data: pd.DataFrame
) -> dict[str, str]:
    """The column behind each name in the tree that is not a function or a module."""
    nodes = list(ast.walk(tree))
    local = {node.arg for node in nodes if isinstance(node, ast.arg)}
    local |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    offered = {*TRANSFORMS, *CONTEXT, *dir(builtins), *local}
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    for function in called:
        if isinstance(function, ast.Name) and function.id not in offered:
            raise unknown_function(function.id, text)
    names = {}
    for node in nodes:
        if isinstance(node, ast.Name) and node not in called and node.id not in local:
            name = quoted.get(node.id, node.id)
            if name in data.columns or name not in offered:
                _require_column(name, data)
                names[node.id] = name
    return names


def _require_column(name: str, data: pd.DataFrame) -> None:
    if name not in data.columns and name in ("TRUE", "FALSE", "T", "F"):
        raise public_error(f"The data have no column {name!r}. {remedy_for(name)}")
    require_columns(data, [name])


def _uses(tree: ast.expr, columns: Collection[str]) -> set[str]:
    words = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            words.add(node.attr)
        elif not isinstance(node, ast.Name):
            words.add(type(node).__name__)
        elif node.id not in columns:
            words.add(node.id)
    return words
