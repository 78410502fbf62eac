"""`sdglm predict`."""

from pathlib import Path
from typing import Annotated

import typer

from sdglm._errors import InputError
from sdglm._remote import local_path
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StoreOption, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag


def predict(
    patients: Annotated[
        Path, typer.Argument(metavar="PATIENTS", help="A file with a row for each new patient.")
    ],
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="Use this run's model, not the champion.")
    ] = None,
    study: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose champion: a study's name or its TOML file."),
    ] = None,
    to: Annotated[
        Path | None,
        typer.Option("--output", metavar="CSV", dir_okay=False, help="Default: standard output."),
    ] = None,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_json: JsonFlag = False,
    store: StoreOption = None,
) -> None:
    """Score new patients, with 95% intervals."""
    from sdglm._disclosure.spreadsheet import safe_csv
    from sdglm.tasks._record.registry.models import champion_model, model_of_run
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.files import write_atomically
    from sdglm.tasks._store.workspace import Workspace

    if run and study:
        raise InputError("Give --run or --study, not both.")
    patients, to = local_path(patients, "PATIENTS"), to and local_path(to, "--output")
    if to and to.resolve() == patients.resolve():
        raise InputError("--output would overwrite the patients' file. Choose another name.")
    place = Workspace.at(workspace)
    model = (
        model_of_run(Archive.at(place, store), run) if run else champion_model(place, study, store)
    )
    scores, notes = model.score(patients.expanduser())

    origin = f"version {model.version}, the champion" if model.version else f"run {model.run_id}"
    origin += f" of {model.owner}" if model.owner else ""
    output.say(f"Model: {origin}. {model.outcome_meaning}", stderr=True)
    output.print_notes(notes)
    if to:
        write_atomically(to, safe_csv(scores).encode("utf-8-sig"))
    if as_json:
        rows = scores.to_dict("records")
        found = {"predictions": rows, "warnings": [note.message for note in notes]}
        output.print_json({"run_id": model.run_id, "version": model.version, **found})
    elif not to:
        typer.echo(safe_csv(scores).encode(), nl=False)
