"""A formula's text: R's spellings, and what would silently mean something else."""

import ast
import re
from collections.abc import Collection

import numpy as np

from sdglm._errors import InputError, public_error

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""

_NO_OFFSET = (
    "sdglm has no offset. Make the exposure a covariate, as in np.log(time), or for the gaussian "
    "family subtract it on the left, as in I(post - pre)."
)
_NO_WEIGHTS = "sdglm takes no weights: it estimates its own. Give each patient one row."
_NO_GROUPS = (
    "sdglm has no random effects, strata or formulas in parts. Pass cluster='site' to allow for "
    "clustering, or add C(site) as a covariate."
)
_SPLINE = "Write cr(x, df=4, constraints='center') for a natural spline, or bs(x, df=4)."
_REMEDIES = {
    name: remedy
    for names, remedy in {
        "factor as.factor as.character ordered as.ordered": "Write C(x), or C(x, levels=[...]).",
        "relevel": "Write C(x, Treatment('reference')).",
        "as.numeric as.integer as.double": "Write I(x.astype(float)).",
        "ns rcs s te pspline": _SPLINE,
        "ifelse if_else": "Write np.where(condition, a, b), inside C() if a and b are text.",
        "cut": "Write pd.cut(x, [0, 60, 75, 120]).",
        "qcut": "Write pd.qcut(x, 4).",
        "pmin pmax": "Write np.minimum(a, b) or np.maximum(a, b).",
        "is.na": "A patient with a missing covariate is left out. Make such a column beforehand.",
        "c": "Write a list, as in [1, 2].",
        "interaction": "Write a:b.",
        "TRUE FALSE T F": "Write True or False.",
        "offset": _NO_OFFSET,
        "weights": _NO_WEIGHTS,
        "strata cluster Error": _NO_GROUPS,
        "cbind Surv": "sdglm takes one outcome and one row for each patient, and no survival time.",
    }.items()
    for name in names.split()
}
# Tried in order, on a formula that did not parse.
_SYNTAX = {
    r"%in%": "For %in%, write I(x.isin([1, 2])).",
    r"%%|%/%": "For %% and %/%, write I(x % 2) and I(x // 2).",
    r"&&|\|\|": "For && and ||, write I((a > 1) & (b > 1)) and I((a > 1) | (b > 1)).",
    r"!(?!=)": "For !, write I(~flag) or I(x != 1).",
    r"\$": "Name a column by itself, with no data$ before it.",
    r"::": "Leave out the package's name and ::.",
    r"\|": _NO_GROUPS,
    r"(^|[\s+~(])\.($|[\s+\-)^*:])": "For '.', list the covariates: the data hold the items too.",
    r"[<>]|[=!]=": "Put a comparison inside I(), as in I(age > 70).",
}


def with_quoted_names(text: str, columns: Collection[str]) -> str:
    """Put backticks round R's dotted names, which Python would take for attributes."""

    def quoted(found: re.Match[str]) -> str:
        parts = (found["name"] or "").split(".")
        called = text[found.end() :].lstrip().startswith("(")
        longest = len(parts) - 1 if called else len(parts)  # a call's last part is a method
        for end in range(longest, 1, -1):
            if (name := ".".join(parts[:end])) in columns:
                return ".".join([f"`{name}`", *parts[end:]])
        return found[0]

    # formulaic cannot evaluate Q() inside a transform that keeps state, but can backticks.
    stateful = r"\b(bs|c[rcs]|poly|center|scale|standardize)\(\s*Q\((['\"])(.*?)\2\)"
    text = re.sub(stateful, r"\1(`\3`", text)
    return re.sub(rf"{QUOTED}|(?P<name>[\w.]+)", quoted, text)


def unquoted(text: str) -> str:
    """With each quoted name or text as a word of the same length."""
    return re.sub(QUOTED, lambda found: "_" * len(found[0]), text)


def syntax_error(text: str, detail: str = "") -> InputError:
    remedies = (remedy for sign, remedy in _SYNTAX.items() if re.search(sign, unquoted(text)))
    general = "Put arithmetic inside I(), and backticks round a name with spaces or signs."
    return public_error(
        f"The formula cannot be read. {next(remedies, f'{detail} {general}'.strip())}"
    )


def remedy_for(name: str) -> str | None:
    """How to write what R calls `name`."""
    return _REMEDIES.get(name)


def refuse_r_functions(text: str) -> None:
    """Those with a dot, some of which Python cannot even parse."""
    for name in re.findall(r"(?<![\w.])((?:as|is)\.\w+)\s*\(", unquoted(text)):
        raise unknown_function(name, text)


def unknown_function(name: str, term: str) -> InputError:
    remedy = remedy_for(name) or (
        f"Write np.{name}()."
        if hasattr(np, name)
        else "A formula cannot call your own functions: make the column beforehand."
    )
    return public_error(f"{term!r} uses {name}(), which is not offered. {remedy}")


def check_operators(tree: ast.AST, term: str, flags: Collection[str]) -> None:
    """`flags` are the names in the tree that stand for columns of True and False."""

    def is_flag(node: ast.AST) -> bool:
        match node:
            case ast.Name(id=name):
                return name in flags
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                return is_flag(operand)
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()):
                return is_flag(node.left) and is_flag(node.right)
        return isinstance(node, ast.Compare)

    for node in ast.walk(tree):
        match node:
            case ast.BinOp(op=ast.BitXor()) if not is_flag(node):
                fault = "^ is not a power in Python. Write **, as in I(age**2)."
            case ast.BinOp(op=ast.Add()) if is_flag(node.left) and is_flag(node.right):
                fault = (
                    "True + True is True in Python. Write 1*a + 1*b to count, or a | b for either."
                )
            case ast.UnaryOp(op=ast.USub()) if is_flag(node.operand):
                fault = "- means 'not' on True and False. Write ~a for that, or -1*a."
            case ast.UnaryOp(op=ast.Invert(), operand=ast.Name() | ast.BinOp()) if not is_flag(
                node
            ):
                fault = "~ means 'not' only on True and False. On 0 and 1, write x == 0."
            case ast.Compare(ops=[_, _, *_]):
                fault = "comparisons cannot be chained. Put each in brackets: (a > 1) & (a < 5)."
            case _:
                continue
        raise public_error(f"In the term {term!r}, {fault}")
