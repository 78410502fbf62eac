"""Find a query's `:as_of` parameter, and leave every other colon to the database."""

import re
from datetime import date

import sqlalchemy as sa

_PARAMETER = r"(?P<parameter>(?<![:\w]):as_of(?![\w$]))"
_BLOCK_COMMENT = r"(?P<comment>/\*)"
# What can hold the parameter's name without meaning it. A doubled quote reads as two strings.
_STANDARD = (r"--[^\r\n]*", r"'[^']*'", r'"[^"]*"')
_ESCAPING = r"'(?:[^'\\]|\\.|'')*'"
_BACKTICKS, _BRACKETS = r"`[^`]*`", r"\[[^\]]*\]"
_MYSQL = (r"(?:--\s|#)[^\r\n]*", _ESCAPING, r'"(?:[^"\\]|\\.)*"', _BACKTICKS)
_QUOTED = {
    "postgresql": (
        rf"(?<![\w$])[eE]{_ESCAPING}",
        r"(?<![\w$])\$(?P<tag>\w*)\$.*?\$(?P=tag)\$",
        *_STANDARD,
    ),
    "sqlite": (*_STANDARD, _BACKTICKS, _BRACKETS),
    "mssql": (*_STANDARD, _BRACKETS),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
}
_NESTING_COMMENTS = ("postgresql", "mssql")
# After every real date, with room to add to it: most databases' calendars end in 9999.
_NO_AS_OF = date(9000, 1, 1)


def statement(query: str, dialect: str, as_of: date | None) -> sa.TextClause:
    pieces = _around_parameter(query, dialect)
    # In brackets, so that `:as_of::date` still reads as the parameter.
    text = sa.text("(:as_of)".join(piece.replace(":", r"\:") for piece in pieces))
    if len(pieces) == 1:
        return text
    return text.bindparams(sa.bindparam("as_of", as_of or _NO_AS_OF, sa.Date))


def _around_parameter(query: str, dialect: str) -> list[str]:
    kinds = (_PARAMETER, _BLOCK_COMMENT, *_QUOTED.get(dialect, _STANDARD))
    tokens = re.compile("|".join(kinds), re.DOTALL)
    pieces, start, position = [], 0, 0
    while token := tokens.search(query, position):
        position = token.end()
        if token["comment"]:
            position = _end_of_comment(query, position, nests=dialect in _NESTING_COMMENTS)
        elif token["parameter"]:
            pieces.append(query[start : token.start()])
            start = position
    return [*pieces, query[start:]]


def _end_of_comment(query: str, position: int, *, nests: bool) -> int:
    depth = 1
    for mark in re.compile(r"\*/|/\*" if nests else r"\*/").finditer(query, position):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return len(query)
