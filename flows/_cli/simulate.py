"""`sdglm simulate`, and what `sdglm validate` shares with it."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from sdglm._errors import InputError
from sdglm._validation import SHIFTED_WEIGHT
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, WorkspaceOption

if TYPE_CHECKING:
    from sdglm.tasks._store.workspace import Workspace

ScenarioOption = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="NAME",
        help="Run only this; `*` matches any text. Repeatable. `gaps` asks for the scenarios in "
        "which a surrogate or a covariate has gaps.",
    ),
]
QuickFlag = Annotated[
    bool, typer.Option("--quick", help="A few repeats, to show that it runs. It proves nothing.")
]
RepeatsOption = Annotated[int | None, typer.Option(metavar="N", help="Repeats of each scenario.")]
DrawsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Bootstrap draws for the proposed method.")
]


def simulate(
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    scenarios: ScenarioOption = None,
    quick: QuickFlag = False,
    repeats: RepeatsOption = None,
    draws: DrawsOption = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides every repeat.")] = 0,
    shifted_weight: Annotated[
        float, typer.Option(metavar="W", help="The share of responders whose X is shifted.")
    ] = SHIFTED_WEIGHT,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes; by default one a core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler instead.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Reproduce the paper's simulation, and compare every method.

    The full setting is long. A run that is stopped resumes.
    """
    from sdglm._validation.plans import SimulationPlan
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._engine.launch import Launch, launched
    from sdglm.tasks._store.workspace import Workspace

    # Bad arguments are refused before any server starts.
    SimulationPlan(scenarios or (), quick, repeats, draws, seed, shifted_weight)
    _check_address(dask)
    place = Workspace.at(workspace)
    with progress_bars() as bars, launched(place, Launch(bars), "sdglm.flows.simulate"):
        from sdglm.flows.simulate import simulate as flow

        run_id = flow(
            str(place.root),
            scenarios=scenarios,
            quick=quick,
            repeats=repeats,
            draws=draws,
            seed=seed,
            shifted_weight=shifted_weight,
            jobs=jobs,
            dask=dask,
        )
    print_results(place, run_id, as_json)


def _check_address(dask: str | None) -> None:
    """Prefect stores a flow's parameters, so a password must be caught before it."""
    from pydantic import ValidationError

    from sdglm._study.schema import RunSection
    from sdglm.flows._engine.runners import check_runner

    try:
        check_runner(RunSection(dask=dask).dask)
    except ValidationError:
        raise InputError("--dask takes an address with no password or token in it.") from None


def print_results(workspace: "Workspace", run_id: str, as_json: bool) -> None:
    from sdglm.tasks.validation_summary import JSON_FILE, MARKDOWN_FILE

    folder = workspace.runs / run_id
    if as_json:
        results = json.loads((folder / JSON_FILE).read_bytes())
        return output.print_json({"run_id": run_id, "run_dir": str(folder), **results})
    output.say((folder / MARKDOWN_FILE).read_text(encoding="utf-8"))
    output.say(f"Run:     {run_id}")
    output.say(f"Results: {folder}")
