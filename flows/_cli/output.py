"""Where a command's words go. With `--json`, standard output is one JSON object and no more."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import Note, gravest_first
from sdglm.tasks._store.files import json_bytes

if TYPE_CHECKING:
    from rich.console import Console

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


def print_notes(notes: Iterable[Note], accept: Sequence[str] = ()) -> None:
    """Print each warning with its level and code, the gravest first."""
    for note in gravest_first(notes):
        accepted = ", accepted" if note.probably_wrong and note.code in accept else ""
        line = f"Warning: {note.announcement} [{note.level}: {note.code}{accepted}]"
        say(line, style="bold red" if note.probably_wrong else "yellow", stderr=True)


def notes_as_json(notes: Iterable[Note], accept: Sequence[str] = ()) -> dict[str, Any]:
    """Return the keys `warnings`, with the messages alone, and `notes`, in the same order."""
    ordered = gravest_first(notes)
    return {
        "warnings": [note.message for note in ordered],
        "notes": [
            {
                "code": note.code,
                "level": note.level,
                "message": note.message,
                "accepted": note.code in accept,
            }
            for note in ordered
        ],
    }


def print_error(message: str) -> None:
    say(f"Error: {message}", style="red", stderr=True)


def print_json(payload: Mapping[str, Any]) -> None:
    """Print strict JSON: NaN and infinity become null."""
    typer.echo(json_bytes(payload).decode(), nl=False)
