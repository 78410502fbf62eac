"""From the text of a formula's factor to its steps. Only saving reads that text."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sdglm._errors import InputError, public_error
from sdglm._formula.expressions import Expression
from sdglm._formula.formulaic_private import as_python, state_key
from sdglm._model.steps import FUNCTIONS, LEARNING, ExpressionStep

_OPERATORS: dict[type, str] = {
    ast.Add: "np.add",
    ast.Sub: "np.subtract",
    ast.Mult: "np.multiply",
    ast.Div: "np.divide",
    ast.FloorDiv: "np.floor_divide",
    ast.Mod: "np.mod",
    ast.Pow: "np.power",
    ast.USub: "np.negative",
    ast.UAdd: "np.positive",
    ast.BitAnd: "and_",
    ast.BitOr: "or_",
    ast.BitXor: "xor",
    ast.Invert: "invert",
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "lt",
    ast.LtE: "le",
    ast.Gt: "gt",
    ast.GtE: "ge",
}


def translate(factor: Expression, learnt: Mapping[str, Any]) -> ExpressionStep:
    """`learnt` is formulaic's state of each transform, by its text."""
    if factor.is_column:
        return ExpressionStep(column=factor.text)
    code, aliases = as_python(factor.text, factor.columns)
    columns = {name: name for name in factor.columns} | aliases
    return _Translator(factor.text, columns, learnt).step(ast.parse(code, mode="eval").body)


def cannot_be_saved(term: str) -> InputError:
    return public_error(
        f"The term {term!r} cannot be saved: a saved model holds no code, only arithmetic and "
        "common functions such as splines. Make the term a column of the data, and refit."
    )


@dataclass(frozen=True)
class _Translator:
    text: str
    columns: Mapping[str, str]  # by their names in the code
    learnt: Mapping[str, Any]

    def step(self, node: ast.expr) -> ExpressionStep:
        match node:
            case ast.Constant(value=bool() | int() | float() | str() | None as value):
                return ExpressionStep(constant=value)
            case ast.Name(id=name) if name in self.columns:
                return ExpressionStep(column=self.columns[name])
            case ast.List(elts=items) | ast.Tuple(elts=items):
                return self._applied("list", items)
            case ast.UnaryOp(op=sign, operand=operand):
                return self._applied(_OPERATORS.get(type(sign), ""), [operand])
            case (
                ast.BinOp(left=left, op=sign, right=right)
                | ast.Compare(left=left, ops=[sign], comparators=[right])
            ):
                return self._applied(_OPERATORS.get(type(sign), ""), [left, right])
            case ast.Attribute(value=ast.Name(id="np"), attr="inf" | "pi" | "e" as name):
                return ExpressionStep(function=f"np.{name}")
            case ast.Call():
                return self._call(node)
        raise cannot_be_saved(self.text)

    def _call(self, call: ast.Call) -> ExpressionStep:
        match call.func, call.args:
            case ast.Name(id="Q"), [ast.Constant(value=str() as name)]:
                return ExpressionStep(column=name)
            case ast.Name(id="C"), [values, *_]:  # its levels and their coding are saved apart
                return self.step(values)
            case ast.Name(id="float"), [ast.Constant(value="inf")]:
                return ExpressionStep(function="np.inf")
            case ast.Name(id=name), arguments if name in LEARNING:
                if state_key(call) in self.learnt:
                    step = self._applied(name, arguments, call.keywords)
                    learnt = self.learnt[state_key(call)]
                    plain = {key: _plain(value) for key, value in learnt.items()}
                    return step.model_copy(update={"learnt": plain})
            case ast.Name(id=name), arguments:
                return self._applied(name, arguments, call.keywords)
            case ast.Attribute(value=ast.Name(id="np" | "pd" as module), attr=name), arguments:
                return self._applied(f"{module}.{name}", arguments, call.keywords)
            case (
                ast.Attribute(value=values, attr="astype"),
                [ast.Name(id=kind) | ast.Constant(value=str() as kind)],
            ):
                return self._applied(f"as.{kind}", [values])
            case ast.Attribute(value=values, attr=name), arguments:
                return self._applied(f"method.{name}", [values, *arguments], call.keywords)
        raise cannot_be_saved(self.text)

    def _applied(
        self, function: str, arguments: list[ast.expr], keywords: list[ast.keyword] | None = None
    ) -> ExpressionStep:
        if function not in FUNCTIONS:
            raise cannot_be_saved(self.text)
        return ExpressionStep(
            function=function,
            arguments=tuple(map(self.step, arguments)),
            keywords={str(each.arg): self.step(each.value) for each in keywords or ()},
        )


def _plain(value: Any) -> Any:
    """As JSON can hold it. A polynomial keeps its constants by degree, from 0."""
    if isinstance(value, Mapping):
        value = [value[degree] for degree in range(len(value))]
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
