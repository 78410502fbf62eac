"""Lines of TOML. A user's text reaches a draft only through `literal`, in comments too."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sdglm._study.toml_text import Value, literal

_WIDTH = 100


@dataclass(frozen=True)
class ListEntry:
    """A column in a list. One that is not `proposed` is written commented out."""

    name: str
    comment: str
    proposed: bool


def setting(key: str, value: Value, comment: str = "", *, active: bool = True) -> str:
    line = f"{key} = {literal(value)}" + (f"  # {comment}" if comment else "")
    return line if active else f"# {line}"


def column(key: str, name: str | None, comment: str, *, required: bool = False) -> str:
    """A guess or, with none, a line to fill in. `sdglm check` refuses a required one until then."""
    return setting(key, name or "CHOOSE A COLUMN", comment, active=bool(name) or required)


def listing(key: str, entries: Iterable[ListEntry], comment: str) -> Iterator[str]:
    """The proposed entries, then those to check, then the rest."""
    yield f"{key} = [  # {comment}"
    for entry in sorted(entries, key=lambda each: (not each.proposed, "CHECK" not in each.comment)):
        yield f"  {'' if entry.proposed else '# '}{literal(entry.name)},  # {entry.comment}"
    yield "]"


def rules(heading: str, by_column: Mapping[str, tuple[Value, str]]) -> Iterator[str]:
    """A table with a value and its reason for each column, or nothing if there are none."""
    if by_column:
        yield f"[{heading}]"
    for name, (value, reason) in by_column.items():
        yield f"{literal(name)} = {literal(value, bare_codes=True)}  # {reason}"


def remark(heading: str, names: Sequence[str]) -> Iterator[str]:
    text = f"{heading}: {', '.join(map(literal, names))}"
    yield from textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="#   ")
