"""`sdglm plan`. It fits the study with no bootstrap, starts no server and stores nothing."""

import re
from math import isfinite
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from sdglm.flows._cli import output
from sdglm.flows._cli.erasures import known_erasures
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, AsOfOption, StudyLocation, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._answers.plan.table import Plan

ChaseOption = Annotated[
    list[int] | None,
    typer.Option(metavar="N ...", help="Further non-responders to call, such as 100 300."),
]
PatientsOption = Annotated[
    list[int] | None, typer.Option(metavar="N ...", help="Sizes of the whole cohort to plan for.")
]
MarginOption = Annotated[
    list[float] | None,
    typer.Option(
        metavar="X ...", help="Find the patients that give this ±, such as 0.02 for a rate."
    ),
]
ReachOption = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Of the calls that end in an answer. Default: yours so far, or 0.7."
    ),
]
ShiftOption = Annotated[
    float,
    typer.Option(metavar="X", help="What a first chase may find, such as 0.7 for twice the odds."),
]

_TAKE_SEVERAL = ("--chase", "--patients", "--margin")


class PlanCommand(TyperCommand):
    """Reads `--chase 100 300` as `--chase 100 --chase 300`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled_out, option = list[str](), None
        for word in args:
            if not re.fullmatch(r"-?[\d.]+", word):
                name = word.partition("=")[0]
                option = name if name in _TAKE_SEVERAL else None
            elif option and spelled_out[-1] != option:
                spelled_out.append(option)
            spelled_out.append(word)
        return super().parse_args(ctx, spelled_out)


def plan(
    study: StudyLocation,
    chase: ChaseOption = None,
    patients: PatientsOption = None,
    margin: MarginOption = None,
    reach: ReachOption = None,
    shift: ShiftOption = 0,
    as_of: AsOfOption = None,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_json: JsonFlag = False,
) -> None:
    """Show the precision to expect from chasing non-responders, or from more patients."""
    from sdglm._answers.plan.request import check_assumptions, patients_a_month, request_of
    from sdglm._answers.plan.table import plan_of
    from sdglm._cohort.build import build_cohort
    from sdglm._method.stages import run_stages
    from sdglm._result.calls import numerics
    from sdglm._study import load_study
    from sdglm.tasks.ingest import as_snapshot, snapshot

    request = request_of(chase, patients, margin)
    check_assumptions(reach, shift)

    loaded = load_study(study)
    erasures = known_erasures(loaded, workspace, insist=False)
    cohort = build_cohort(loaded, as_snapshot(snapshot.function(loaded, as_of, erasures)), as_of)
    settings = loaded.settings(cohort.family).model_copy(update={"bootstrap": 0})
    per_month = patients_a_month(cohort.days)
    with numerics():
        stages = run_stages(cohort.problem(settings), settings)
        found = plan_of(
            stages,
            chase=request.chase,
            patients=request.patients,
            margin=request.margins,
            reach=reach,
            shift=shift,
            per_month=per_month,
        )
    notes = (*cohort.notes, *stages.problem.notes)
    output.print_notes(note for note in notes if note.probably_wrong)
    if not as_json:
        return _print(found, f"{loaded.name}: {cohort.outcome_meaning}")
    output.print_json(
        {
            "study": loaded.name,
            "outcome": cohort.outcome_meaning,
            "reach": found.reach,
            "power": found.power,
            "patients_a_month": per_month,
            "plan": found.table.to_dict("records"),
        }
    )


def _print(found: "Plan", title: str) -> None:
    from rich.table import Column, Table

    def amount(value: float) -> str:
        return f"{100 * value:.1f}" if found.is_share else f"{value:.3g}"

    def count(value: float) -> str:
        return f"{value:,.0f}"

    frame = found.table
    counts = [name for name in ("patients", "months", "drawn", "reached") if name in frame]
    differences = [name for name in frame.columns if name.startswith("detectable_")]
    heads = [name.removeprefix("detectable_").replace("by_", "by ", 1) for name in differences]
    numbers = [Column(head[0].upper() + head[1:], justify="right") for head in (*counts, "margin")]
    numbers += [Column(head[0].upper() + head[1:], justify="right") for head in heads]
    labels = ["Plan", "Class"] if "class" in frame else ["Plan"]
    table = Table(*labels, *numbers, "Non-responders", box=None, pad_edge=False)
    now = frame["patients"].iloc[0]
    for row in frame.to_dict("records"):
        wanted = row.get("wanted_margin", float("nan"))
        words = [f"For ±{amount(wanted)}"] if isfinite(wanted) else []
        if not words and row["patients"] != now:
            words.append(f"{count(row['patients'])} patients")
        words += [f"{row['chase']:,} calls"] if row["chase"] else []
        table.add_row(
            ", ".join(words) or "As now",
            *([row["class"]] if "class" in row else []),
            *(count(row[name]) if isfinite(row["patients"]) else "none" for name in counts),
            f"±{amount(row['margin'])}",
            *(amount(row[name]) for name in differences),
            "assumed" if row["assumes_alike"] else "measured",
        )
    output.say(title, style="bold")
    output.console().print(table)
    for sentence in _explanation(found):
        output.say(sentence)


def _explanation(found: "Plan") -> list[str]:
    frame, unit = (
        found.table,
        "in percentage points" if found.is_share else "in the outcome's units",
    )
    sentences = [
        f"\nThe margin is half the width of the overall result's 95% interval, {unit}.",
        f"The columns after it give the least difference that would be found {found.power:.0%} of "
        "the time: between two halves of the patients, between a column's two largest groups, "
        "or between a provider of middling size and the rest.",
    ]
    if frame["chase"].any():
        source = "as in your chase so far" if found.reach_observed else "which --reach sets"
        sentences.append(f"{found.reach:.0%} of calls are taken to end in an answer, {source}.")
    if frame["assumes_alike"].iloc[0] and frame["chase"].any():
        sentences.append(
            "A chase can widen the interval. The present one is narrow because it assumes that "
            "non-responders fared like similar responders, and a chase measures that instead."
        )
        sentences.append(
            "If they turn out to have fared much worse, they will also vary more, and the margin "
            "can be up to half as wide again. Plan again after the first draws."
        )
    if frame["drawn"].iloc[0] and frame["patients"].nunique() > 1:
        sentences.append("With more patients, your chase is taken to go on at its present rate.")
    if found.clusters_grow and frame["patients"].nunique() > 1:
        sentences.append("New patients are taken to join the present clusters.")
    if not all(map(isfinite, frame["patients"])):
        sentences.append("Where no number of patients gives the margin, the row shows the best.")
    return sentences
