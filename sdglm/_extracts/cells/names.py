"""Match column names whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase, translate
from typing import TypeVar

T = TypeVar("T")
_INVISIBLE = dict.fromkeys(
    [*range(9), *range(14, 28), *map(ord, "\x7f\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad")]
)
_TYPOGRAPHY = str.maketrans("‘’“”–—−", "''\"\"---")
_THROUGH_A_FLOAT = re.compile(r"(-?\d+)\.0+", re.ASCII)


def tidy(text: str) -> str:
    """Return the text without stray spaces or invisible characters."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def normalise_name(text: str) -> str:
    """Return a form that is the same for texts that differ only in case, spacing or typography."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return tidy(text).casefold()


def id_text(value: object) -> str:
    """Return the same text for 7, 7.0, "7" and "7.0". Case and leading zeros survive."""
    text = tidy(value.decode(errors="replace") if isinstance(value, bytes) else level_name(value))
    return whole[1] if (whole := _THROUGH_A_FLOAT.fullmatch(text)) else text


def spelling_of(level: str) -> str:
    """Return a form that is the same for "North", "NORTH" and "North.", and for "7" and "7.0"."""
    return normalise_name(id_text(level)).rstrip(".") or level


def natural_order(text: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts wave2 before wave10."""
    parts = re.split(r"([0-9]{1,30})", text.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], text


def matches(name: str, pattern: str) -> bool:
    """Return whether a name fits a pattern, in which * and ? are wild."""
    # Brackets are common in headers, as in "weight [kg]", so only * and ? are wild.
    return fnmatchcase(normalise_name(name), normalise_name(pattern).replace("[", "[[]"))


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    """Return whether a name fits any of the patterns."""
    return any(matches(name, pattern) for pattern in patterns)


def positions_matching(names: Iterable[str], patterns: Iterable[str]) -> frozenset[int]:
    """Return the positions of the names that fit any pattern. It is quick for thousands."""
    rules = [translate(normalise_name(pattern).replace("[", "[[]")) for pattern in patterns]
    rule = re.compile("|".join(rules))
    return frozenset(
        p for p, name in enumerate(names) if rules and rule.match(normalise_name(name))
    )


def expand(pattern: str, names: Iterable[str]) -> list[str]:
    """Return the names that a pattern picks.

    An exact match wins, and keeps the pattern's spelling.
    """
    found = [name for name in names if matches(name, pattern)]
    if any(normalise_name(name) == normalise_name(pattern) for name in found):
        return [tidy(pattern)]
    return sorted(found, key=natural_order)


def rules_for(name: str, rules: Mapping[str, T]) -> list[T]:
    """Return the rule under the column's own name, or else those of every pattern that fits it."""
    exact = [
        rule for pattern, rule in rules.items() if normalise_name(pattern) == normalise_name(name)
    ]
    return exact or [rules[pattern] for pattern in sorted(rules) if matches(name, pattern)]


def level_name(value: object) -> str:
    """Return the name of a value's level.

    3.0 and 3 are the same level, however the column was typed.
    """
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
