"""Arguments and options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

DEFAULT_WORKSPACE = Path("sdglm-workspace")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter("write the date as in 2025-03-31") from None


# Text, since `Path` would drop a slash of `s3://`.
StudyLocation = Annotated[
    str, typer.Argument(metavar="STUDY", help="The study's TOML file: a path or a URL.")
]
RunArgument = Annotated[
    str, typer.Argument(metavar="RUN", help="A run's id, the start of it, or `latest`.")
]
WorkspaceOption = Annotated[
    Path,
    typer.Option(
        "--workspace",
        metavar="DIR",
        envvar="SDGLM_WORKSPACE",
        help="The folder for the store, the runs and the embedded servers' databases.",
    ),
]
StoreOption = Annotated[
    str | None,
    typer.Option(
        "--store",
        metavar="FOLDER_OR_URL",
        help="Use the runs in a study's `[run] store`. No workspace is needed.",
    ),
]
YesFlag = Annotated[bool, typer.Option("--yes", help="Do it. Without this, nothing is changed.")]
TakeOverFlag = Annotated[
    bool, typer.Option("--take-over", help="Take the name from another study that has it.")
]
AsOfOption = Annotated[
    date | None,
    typer.Option("--as-of", metavar="DATE", parser=_day, help="Use nothing dated after this day."),
]
