"""Where a command's words go. With `--json`, standard output is one JSON object and no more."""

import sys
from collections.abc import Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm.tasks._store.files import json_bytes

if TYPE_CHECKING:
    from rich.console import Console

    from sdglm._errors import Note

JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")
]


@cache
def console(*, stderr: bool = False) -> "Console":
    """A console that prints text as it is: a term such as `age[T.80+]` is not markup."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200  # a log has no edge
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def say(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    """Print a line unbroken, so that a path in it can be copied."""
    console(stderr=stderr).print(text, style=style, soft_wrap=True)


def print_notes(notes: "Iterable[Note]") -> None:
    for note in notes:
        say(f"Warning: {note.message}", style="yellow", stderr=True)


def print_error(message: str) -> None:
    say(f"Error: {message}", style="red", stderr=True)


def print_json(payload: Mapping[str, Any]) -> None:
    """Print strict JSON: NaN and infinity become null."""
    typer.echo(json_bytes(payload).decode(), nl=False)
