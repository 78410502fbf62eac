"""`sdglm init`."""

from pathlib import Path
from typing import Annotated

import typer

from sdglm._errors import InputError
from sdglm.flows._cli import output

Extracts = Annotated[
    list[Path],
    typer.Argument(
        metavar="EXTRACT...", help="The operations, any surveys, any REDCap dictionary."
    ),
]
Destination = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
]
Name = Annotated[
    str | None,
    typer.Option("--name", metavar="NAME", help="The study's name. Otherwise one is made up."),
]


def init(extracts: Extracts, destination: Destination = None, name: Name = None) -> None:
    """Draft a commented study file from the columns found in some extracts."""
    from sdglm._draft import draft_study

    text = draft_study(extracts, destination.absolute().parent if destination else None, name)
    if destination is None:
        return typer.echo(text.encode(), nl=False)
    try:
        with destination.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        message = f"Cannot write {destination}: {error.strerror}. Choose another --output."
        raise InputError(message) from None
    output.say(f"Wrote {destination}. Correct its guesses, then run: sdglm check {destination}")
