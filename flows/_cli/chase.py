"""`sdglm chase`. It starts no server, and writes only the draw and the list to call."""

from datetime import date
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdglm._errors import InputError, public_error
from sdglm._remote import local_path
from sdglm.flows._cli import output
from sdglm.flows._cli.call_lists import require_replaceable, without_erased, write_list
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, AsOfOption, StudyLocation, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._cohort.draw import Draw
    from sdglm._study import Study

DrawOption = Annotated[
    int | None,
    typer.Option("--draw", metavar="N", min=1, help="Draw this many. Without it, none is drawn."),
]
FromDayOption = Annotated[
    int | None,
    typer.Option(metavar="DAYS", help="Keep operations newer than this for a later draw."),
]
ListOption = Annotated[
    Path | None,
    typer.Option(
        "--list",
        metavar="CSV",
        dir_okay=False,
        help="The list to call, which only you can read. With --draw: to-call-DATE.csv.",
    ),
]


def chase(
    study: StudyLocation,
    size: DrawOption = None,
    as_of: AsOfOption = None,
    from_day: FromDayOption = None,
    list_to: ListOption = None,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_json: JsonFlag = False,
) -> None:
    """Draw non-responders at random to be asked again, record the draw, and list whom to call."""
    from sdglm._cohort.draw import ChaseOnDay
    from sdglm._study import load_study
    from sdglm.tasks._store.draws import DrawFile

    loaded, day = load_study(study), as_of or date.today()
    _require_a_chase(loaded, day)
    if size:
        list_to = list_to or Path(f"to-call-{day}.csv")
    list_to = list_to and _place_for_list(loaded, list_to)

    def standing() -> ChaseOnDay:
        snapshot = without_erased(loaded, day, workspace, warn=bool(list_to))
        return ChaseOnDay(loaded, snapshot, day, from_day)

    recorded_in = None
    if size:
        file = DrawFile(loaded, day)
        with file.held(_say_waiting) as lease:
            found = standing().draw(size)
            if found.record is not None:
                lease.confirm()
                file.write(found.record)
                recorded_in = file.location
    else:
        found = standing().so_far()
    output.print_notes(found.notes, loaded.gates.accept)
    if list_to:
        write_list(found.to_call, list_to)
    if not as_json:
        return _print(loaded, day, found, size, recorded_in)
    output.print_json(
        {
            "study": loaded.name,
            "as_of": day,
            "new": recorded_in is not None,
            "frame": found.frame,
            "drawn": found.drawn,
            "to_call": len(found.to_call),
            "file": recorded_in,
            "list": list_to,
            **output.notes_as_json(found.notes, loaded.gates.accept),
        }
    )


@cache  # so that it is said once
def _say_waiting() -> None:
    output.say("Waiting for another draw to end.", stderr=True)


def _require_a_chase(study: "Study", day: date) -> None:
    if not study.chase:
        needs = "It also needs `id` and `date` in [table], and `post` in [windows]. "
        raise public_error(
            "The study has nowhere to record a draw. "
            + ("" if study.table.id and study.windows.post else needs)
            + 'Add these lines at the end of its file:\n\n[chase]\npath = "draws/*.csv"'
        )
    # Said now, since a run would refuse only when the calls had been made and had fallen due.
    if study.model.pooling != "none" or study.model.missing_baseline == "impute":
        raise public_error(
            'A run cannot combine a chase with `pooling` or with `missing_baseline = "impute"`. '
            "Take that key out of [model] before you draw."
        )
    if day > date.today():
        raise public_error("--as-of is in the future, and nobody knows who will answer by then.")


def _place_for_list(study: "Study", given: Path) -> Path:
    from sdglm.tasks._store.draws import would_be_read

    path = local_path(given, "--list").expanduser()
    require_replaceable(path)
    if would_be_read(study, path):
        raise InputError(f"The study would read {path} as a source. Give --list another place.")
    return path


def _print(study: "Study", day: date, found: "Draw", size: int | None, file: str | None) -> None:
    counts = f"{found.drawn:,} of {found.frame:,}"
    if not size:
        output.say(
            f"{study.name} on {day}: {found.frame:,} could be drawn, with --draw N. Drawn so far: "
            f"{found.drawn:,}, of whom {len(found.to_call):,} can still be called."
        )
    elif not file:
        output.say(f"{study.name} has a draw of {day} already, of {counts}. It stands as it was.")
    else:
        output.say(f"{study.name} on {day}: drew {counts} who can still answer.", style="bold")
        output.say(f"Recorded in {file}. Keep it with the extracts, and do not edit it.")
        output.say("Enter the answers as any others, with the day on which they were given.")
    if size and not study.outcome.ends_follow_up:
        output.say(
            "The study has no `ends_follow_up` in [outcome], so it does not know who has died. "
            "Check that before anyone is called.",
            style="yellow",
        )
