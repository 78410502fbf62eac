"""Write values as TOML, for a drafted study file and for the advice that mends one."""

import re
from collections.abc import Mapping, Sequence

Value = str | float | Sequence["Value"] | Mapping[str, "Value"]


def quoted(text: str) -> str:
    """Return the text as a TOML string on one line, whatever characters it holds."""
    escaped = (f"\\u{ord(c):04x}" if c < " " or c in '\x7f"\\' else c for c in text)
    return f'"{"".join(escaped)}"'


def literal(value: Value, *, bare_codes: bool = False) -> str:
    """Return a value as TOML on one line.

    With `bare_codes`, a key that is all digits has no quotes, as in the recode `{ 9 = 0 }`.
    """
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, int | float):
        return str(value).lower()  # TOML spells True as true
    if isinstance(value, Mapping):
        pairs = []
        for key, each in value.items():
            name = key if bare_codes and re.fullmatch("[0-9]+", key) else quoted(key)
            pairs.append(f"{name} = {literal(each, bare_codes=bare_codes)}")
        return f"{{ {', '.join(pairs)} }}"
    return f"[{', '.join(literal(each, bare_codes=bare_codes) for each in value)}]"
