"""`sdglm status`."""

import os
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import InputError
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StoreOption, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._study import Study
    from sdglm.flows._servers.schedules import Schedule
    from sdglm.tasks._record.status import Status
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.workspace import Workspace

_YEAR_HOURS = 366 * 24


def status(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="The study's file or URL, or its name.")
    ],
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    cron: Annotated[
        str | None,
        typer.Option(help="When a refit is due. Default: as deployed, or else 06:00 on the 1st."),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The schedule's zone. Default: as deployed, or else UTC.")
    ] = None,
    grace: Annotated[
        float,
        typer.Option(metavar="HOURS", help="How long after its time a refit need not be done."),
    ] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Exit with 0 only if the last due refit finished and was not held."""
    from sdglm.tasks._record.new_store import new_store_warnings
    from sdglm.tasks._store.workspace import Workspace

    if not 0 <= grace <= _YEAR_HOURS:
        raise InputError(f"--grace takes a number of hours from 0 to {_YEAR_HOURS}.")
    place = Workspace.at(workspace)
    loaded, archives = _find(study, place, store)
    name = loaded.name if loaded else study
    with tempfile.TemporaryDirectory() as home:
        schedules, source = _schedules(name, place, cron, timezone, home)
    from sdglm.flows._servers.schedules import in_words, last_times

    due = last_times(schedules, datetime.now(UTC) - timedelta(hours=grace))
    found, cautions = _judge(name, study if loaded else None, archives, due)
    if loaded and not store:
        cautions += new_store_warnings(place, loaded, ask_mlflow=False)
    rule = " and ".join(map(in_words, schedules))
    warnings = found.run.findings.warnings if found.run and found.run.findings else []
    if as_json:
        output.print_json(
            {
                "study": name,
                "ok": found.state == "ok",
                "state": found.state,
                "message": found.message,
                "due": due[0].isoformat() if due else None,
                "schedule": rule,
                "schedule_from": source,
                "run_id": (found.run and found.run.run_id) or None,
                "started": found.run and found.run.started.isoformat(timespec="seconds"),
                "notes": [each.model_dump() for each in warnings],
                "cautions": cautions,
            }
        )
    else:
        output.say(f"{name}: {found.state}. {found.message}")
        when = f"last due at {due[0]:%Y-%m-%d %H:%M}" if due else "never due yet"
        output.say(f"A refit was {when}, by the schedule {rule} from the {source}.")
        if found.run:
            which = f"Run {found.run.run_id}" if found.run.run_id else "The attempt"
            output.say(f"{which} started at {found.run.started:%Y-%m-%d %H:%M %Z}.")
        if warnings:
            named = (f"{w.code} ({w.level}{', accepted' if w.accepted else ''})" for w in warnings)
            output.say(f"Its warnings: {', '.join(dict.fromkeys(named))}.")
        for caution in cautions:
            output.say(f"Warning: {caution}", style="yellow")
    raise typer.Exit(0 if found.state == "ok" else 1)


def heard_by_status(run: Callable[..., None]) -> Callable[..., None]:
    """Wrap the `run` command, so that `status` hears of a failure that leaves no manifest."""

    @wraps(run)
    def command(**options: Any) -> None:
        from sdglm.tasks._record.false_starts import noting_a_false_start

        with noting_a_false_start(str(options["study"]), options["workspace"], options["as_of"]):
            run(**options)

    return command


def _find(
    study: str, workspace: "Workspace", store: str | None
) -> tuple["Study | None", list["Archive"]]:
    """The study, unless only its name is given, and where to look for its runs."""
    from sdglm._study import load_study
    from sdglm.tasks._store.archive import Archive

    is_file = "/" in study or study.endswith(".toml") or Path(study).is_file()
    loaded = load_study(study) if is_file else None
    if store or loaded is None:
        return loaded, [Archive.at(workspace, store)]
    _refuse_a_namesake(loaded, study, workspace)
    # A study's runs stay in the workspace until its first run with a store.
    return loaded, [Archive.of(workspace, loaded), Archive.at(workspace)]


def _refuse_a_namesake(study: "Study", location: str, workspace: "Workspace") -> None:
    """Another study's good run must not pass for this one's."""
    from sdglm.tasks._record.identity import StudyIdentity
    from sdglm.tasks._record.ownership import archive_holder
    from sdglm.tasks._store.archive import Archive

    holder = archive_holder(Archive.of(workspace, study), study.name)
    if holder.is_another(study, StudyIdentity.of(study, location, workspace)):
        raise InputError(f"{holder.place} belongs to {holder.owner}. Give this one its own `name`.")


def _schedules(
    name: str, workspace: "Workspace", cron: str | None, timezone: str | None, home: str
) -> tuple[list["Schedule"], str]:
    """When refits are due, and who says so."""
    from sdglm.flows._engine.launch import connected, standing_api_url

    url = None if cron else standing_api_url(workspace)
    if "PREFECT_API_URL" not in os.environ:
        os.environ["PREFECT_HOME"] = home  # importing Prefect creates it

    from sdglm.flows._servers.schedules import cron_schedule, deployed_schedules

    if url:  # a server that is down is an error: a guess at its schedule could hide a late run
        with connected(url) as client:
            if deployed := deployed_schedules(client, name, timezone):
                return deployed, "deployment"
    return [cron_schedule(cron, timezone)], "options" if cron or timezone else "defaults"


def _judge(
    name: str, file: str | None, archives: list["Archive"], due: list[datetime]
) -> tuple["Status", list[str]]:
    """The verdict, and any cautions about clocks and stores."""
    from sdglm.tasks._record.false_starts import false_starts
    from sdglm.tasks._record.history import in_order, is_alive, read_history
    from sdglm.tasks._record.new_store import unused_store_warnings
    from sdglm.tasks._record.status import Status, refit_status
    from sdglm.tasks._store.archive import Archive

    first, local = archives[0], Archive.at(archives[0].workspace)
    # A study file that cannot be read names no store, so only the workspace hears of it.
    failed = false_starts([first] if first.in_workspace else [first, local], name, file)
    for archive in archives:
        history = read_history(archive)
        if history.unreadable:  # it may be the very run that was due
            return Status("damaged", " ".join(map(str, history.unreadable.values()))), []
        if runs := history.of("refit", name):
            found = refit_status(in_order(runs + failed), due, partial(is_alive, archive))
            telling = [run for run in runs if run.is_from_the_future or run is found.run]
            return found, [caution for run in telling for caution in run.cautions()]
    cautions = unused_store_warnings(first)
    if (found := refit_status(in_order(failed), due, partial(is_alive, first))).run:
        return found, cautions
    message = (
        f"There is no refit of it in {first.location}. Check the worker, or name another place "
        "with --workspace or --store."
    )
    return Status("late", message), cautions
