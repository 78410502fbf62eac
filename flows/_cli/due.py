"""`sdglm due`. It starts no server and stores nothing, so its list stays where it is put."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import public_error
from sdglm._remote import local_path
from sdglm.flows._cli import output
from sdglm.flows._cli.call_lists import without_erased, write_list
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, AsOfOption, StudyLocation, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._cohort.completeness import Completeness
    from sdglm._cohort.due import Due, FollowUpStatus
    from sdglm._study import Study

ListOption = Annotated[
    Path | None,
    typer.Option(
        "--list",
        metavar="CSV",
        dir_okay=False,
        help="Write the patients whose window is open to this file, which only you can read.",
    ),
]
TargetOption = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Such as 0.5. Default: `target` in [completeness]."),
]

_OUTLOOKS = {
    "met": "The target is met.",
    "within reach": "{needed:,} more needed. The {open:,} open windows can supply that.",
    "needs later windows": (
        "{needed:,} more needed, but only {open:,} open windows can supply one. The target can "
        "still be met with the {upcoming:,} operations whose window has not opened."
    ),
    "out of reach": (
        "{needed:,} more needed, and {open:,} open windows can supply one. The target is out of "
        "reach for these operations: if everyone who still can answers, the share is {best}."
    ),
    "not yet open": "No window has opened yet.",
}


def due(
    study: StudyLocation,
    as_of: AsOfOption = None,
    target: TargetOption = None,
    list_to: ListOption = None,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_json: JsonFlag = False,
) -> None:
    """Show how complete follow-up is against a target, and whose window is open."""
    from sdglm._cohort.due import follow_up_on
    from sdglm._study import load_study

    loaded, day = load_study(study), as_of or date.today()
    if target is not None:
        if not 0 < target <= 1:
            raise public_error("--target is a share above 0 and up to 1, such as 0.5 for 50%.")
        wanted = loaded.completeness.model_copy(update={"target": target})
        loaded = loaded.model_copy(update={"completeness": wanted})
    list_to = list_to and local_path(list_to, "--list").expanduser()
    found = follow_up_on(day, loaded, without_erased(loaded, day, workspace, warn=bool(list_to)))
    output.print_notes(found.notes)
    if list_to:
        if found.waiting is None:
            raise public_error(
                "--list needs `id` and `date` in [table] and `post` in [windows], to tell whose "
                "window is open. Add them to the study."
            )
        write_list(found.waiting, list_to)
    if not as_json:
        return _print(loaded, day, found)
    output.print_json(
        {
            "study": loaded.name,
            "as_of": day,
            "target": loaded.completeness.target_or_default,
            **_figures(found.overall),
            "ended": found.ended,
            "drawn": found.drawn,
            "not_drawn": found.not_drawn,
            "latest_survey": found.latest_survey,
            "periods": [{"period": name, **_figures(each)} for name, each in found.periods.items()],
            "list": list_to,
            "warnings": [note.message for note in found.notes],
        }
    )


def _figures(standing: "FollowUpStatus") -> dict[str, Any]:
    def counts(of: "Completeness") -> dict[str, Any]:
        return {
            name: getattr(of, name) for name in ("eligible", "matched", "share", "needed", "met")
        }

    return counts(standing.now) | {
        "open": standing.open,
        "upcoming": standing.upcoming,
        "best_share": standing.at_best.share,
        "outlook": standing.outlook,
        "closed": counts(standing.closed),
    }


def _print(study: "Study", day: date, found: "Due") -> None:
    from rich.table import Column, Table

    heads = ("Eligible", "Matched", "Share", "Needed", "Open", "Upcoming")
    numbers = [Column(head, justify="right") for head in heads]
    table = Table("Operations", *numbers, "Outlook", box=None, pad_edge=False)
    for name, each in (*found.periods.items(), ("All", found.overall)):
        before = (f"{count:,}" for count in (each.now.eligible, each.now.matched))
        after = (f"{count:,}" for count in (each.now.needed, each.open, each.upcoming))
        table.add_row(name, *before, _percent(each.now), *after, each.outlook)
    output.console().print(table)

    overall, target = found.overall, f"{100 * study.completeness.target_or_default:g}%"
    if study.completeness.target is None:
        target += ", the US programme's for hips and knees, since the study sets none"
    output.say(f"\n{study.name} on {day}: {_share(overall.now)}. Target: {target}.", style="bold")
    counts = {"needed": overall.now.needed, "open": overall.open, "upcoming": overall.upcoming}
    output.say(_OUTLOOKS[overall.outlook].format(**counts, best=_percent(overall.at_best)))
    if 0 < overall.closed.eligible < overall.now.eligible:
        output.say(f"Where the window has closed, {_share(overall.closed)}.")
    if found.ended:
        output.say(f"Not eligible, since follow-up ended early: {found.ended:,}.")
    if found.drawn or found.not_drawn:
        output.say(
            f"Yet to answer in a chase's frame: {found.drawn:,} who were drawn, and "
            f"{found.not_drawn:,} who were not, whose answers would count only for completeness."
        )
    if found.latest_survey:
        output.say(f"The latest survey in the extract is from {found.latest_survey}.")


def _share(of: "Completeness") -> str:
    if not of.eligible:
        return "no operation is eligible yet"
    return f"{of.matched:,} of {of.eligible:,} eligible operations are matched ({_percent(of)})"


def _percent(of: "Completeness") -> str:
    """Rounded down, so that a missed target never reads as met."""
    return f"{1000 * of.matched // of.eligible / 10:.1f}%" if of.eligible else ""
