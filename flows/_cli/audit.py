"""`sdglm runs`, `sdglm verify` and `sdglm reproduce`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, RunArgument, StoreOption, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag


def runs(
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Only this study's.")] = None,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the runs, oldest first."""
    from rich.table import Column, Table

    from sdglm.tasks._record.listing import list_runs
    from sdglm.tasks._record.new_store import unused_store_warnings
    from sdglm.tasks._store.archive import Archive

    place = Archive.to_read(workspace, store)
    rows = [row for row in list_runs(place) if study in (None, row.study)]
    cautions = [caution for row in rows for caution in row.cautions]
    for caution in cautions if rows else unused_store_warnings(place):
        output.say(f"Warning: {caution}", style="yellow", stderr=True)
    if as_json:
        return output.print_json({"runs": [asdict(row) for row in rows]})
    if not rows:
        return output.say(
            f"There are no runs{f' of {study}' if study else ''} in {place.location}."
        )
    headers = ("Started", "Study", "As of", "Status", "Patients", "Model")
    columns = [Column(header, overflow="fold") for header in headers]
    table = Table(Column("Run", min_width=8), *columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(
            row.run_id[:8],
            (row.started or "")[:16].replace("T", " "),
            row.study if row.kind == "refit" else f"{row.study or ''} ({row.kind or 'unknown'})",
            str(row.as_of or ""),
            row.status,
            f"{row.rows:,}" if row.rows else "",
            f"v{row.version} {row.promotion}" if row.version else "",
        )
    output.console().print(table)


def verify(
    run: RunArgument,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail if any record could not be checked.")
    ] = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that no byte of a run has changed or gone."""
    from sdglm.tasks._record.history import find_run_id
    from sdglm.tasks._record.verify import verify_run
    from sdglm.tasks._store.archive import Archive

    place = Archive.to_read(workspace, store)
    found = verify_run(place, find_run_id(place, run))
    for what in found.not_checked:
        output.say(f"Not checked: {what}", style="yellow", stderr=True)
    passed = not found.problems and not (strict and found.not_checked)
    if as_json:
        output.print_json({"intact": passed, **asdict(found)})
    elif found.problems:
        output.say(f"Run {found.run_id} is not intact.", style="red")
        for problem in found.problems:
            output.say(f"  {problem}")
    elif not passed:
        output.say(f"Run {found.run_id} is not verified: a record was not checked.", style="red")
    else:
        output.say(f"Run {found.run_id} is intact: {found.checked} hashes match.")
    for sentence in () if as_json else found.removed:
        output.say(sentence)
    raise typer.Exit(0 if passed else 1)


def reproduce(
    run: RunArgument,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Compute a run again from its stored snapshot, and compare."""
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._reproduce import reproduce_run
    from sdglm.tasks._record.history import find_manifest
    from sdglm.tasks._record.manifest import FORMAT
    from sdglm.tasks._store.archive import Archive

    place = Archive.to_read(workspace, store)
    manifest = find_manifest(place, run)
    with progress_bars() as bars:
        found, _ = reproduce_run(place, manifest, bars)
    if as_json:
        output.print_json(asdict(found))
    else:
        output.say(f"Run {found.run_id} is {'' if found.reproduced else 'NOT '}reproduced.")
        for sentence in found.removed:
            output.say(sentence)
        output.say(f"The cohort is {'the same' if found.same_cohort else 'different'}.")
        output.say(f"The largest difference is {found.largest_difference:.2g} standard errors.")
        if found.largest_answer_difference is not None:
            output.say(f"Among the answers it is {found.largest_answer_difference:.2g}.")
        elif manifest.artifact("answers"):
            output.say("The run's table of answers is gone, so they were not compared.")
        if manifest.format < FORMAT:
            output.say(f"The run's artifacts are of format {manifest.format}, so all bytes differ.")
        elif found.differing_stages:
            output.say(f"Bytes differ in: {', '.join(found.differing_stages)}.")
        else:
            output.say("Every artifact has the same bytes.")
        if found.changed_software:
            output.say(f"Since the run: {'; '.join(found.changed_software)}.")
    raise typer.Exit(0 if found.reproduced else 1)
