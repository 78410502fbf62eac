"""`sdglm export`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from sdglm._remote import local_path
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, RunArgument, StoreOption, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag


def export(
    run: RunArgument,
    to: Annotated[Path, typer.Option("--to", metavar="DIR", help="The folder for the tables.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's tables as Parquet, with a data dictionary. They hold patients' data."""
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._export import DICTIONARY_FILE, export_run
    from sdglm.tasks._record.history import find_manifest
    from sdglm.tasks._store.archive import Archive

    folder = local_path(to, "--to").expanduser().resolve()
    place = Archive.to_read(workspace, store)
    manifest = find_manifest(place, run)
    with progress_bars() as bars:
        done = export_run(place, manifest, folder, bars, overwrite=overwrite)

    again = done.recomputed
    if again:
        cause = "are of format 1" if manifest.format == 1 else "are missing or damaged"
        if again.removed:
            output.say(" ".join(again.removed), style="yellow", stderr=True)
            cause = "were deleted"
        said = f"The run's artifacts {cause}, so the tables were computed again from its snapshot."
        output.say(said, style="yellow", stderr=True)
    if as_json:
        output.print_json({"folder": folder, **asdict(done)})
    else:
        output.say(f"Run {done.run_id} is exported to {folder}.")
        for name, rows in done.rows.items():
            output.say(f"  {name}.parquet: {rows:,} rows")
        output.say(f"{DICTIONARY_FILE} explains each column. Keep the folder in the secure area.")
    if again and not again.reproduced:
        output.print_error(
            "These tables do NOT reproduce the run: the cohort is "
            f"{'the same' if again.same_cohort else 'different'}, and the largest difference is "
            f"{again.largest_difference:.2g} standard errors. `sdglm reproduce` names the "
            "stages and the software that differ."
        )
        raise typer.Exit(1)
