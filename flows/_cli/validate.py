"""`sdglm validate`."""

import math
from typing import Annotated

import typer

from sdglm._errors import InputError
from sdglm.flows._cli.options import (
    DEFAULT_WORKSPACE,
    AsOfOption,
    StudyLocation,
    WorkspaceOption,
)
from sdglm.flows._cli.output import JsonFlag
from sdglm.flows._cli.simulate import (
    DrawsOption,
    QuickFlag,
    RepeatsOption,
    ScenarioOption,
    print_results,
)


def validate(
    study: StudyLocation,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_of: AsOfOption = None,
    scenarios: ScenarioOption = None,
    quick: QuickFlag = False,
    repeats: RepeatsOption = None,
    draws: DrawsOption = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Decides every repeat; by default the study's.")
    ] = None,
    response: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TERM=B", help="A term in the logit of your own response model. Repeatable."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare the methods on a study's own patients.

    Runs half splits and, if the outcome is nearly complete, hides most of it and recovers it.
    """
    from sdglm._study import load_study
    from sdglm._study.loading import study_location
    from sdglm._validation.plans import StudyPlan
    from sdglm.flows._cli.preflight import preflight
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._engine.launch import Launch, launched
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.workspace import Workspace

    stated = dict(map(_term_and_multiplier, response or ())) or None
    plan = StudyPlan(scenarios or (), quick, repeats, draws, seed or 0, stated)
    loaded, place = load_study(study), Workspace.at(workspace)
    with progress_bars() as bars:
        bars.start("preflight", 1)
        ready = preflight(loaded, place, as_of)
        if ready and (scenarios or stated):  # a mistyped name is refused before any server starts
            store = Archive.of(place, loaded).store
            plan.scenarios(store.load(ready["ingest"].sha256))
        bars.advance("preflight")
        with launched(place, Launch(bars, loaded, ready), "sdglm.flows.validate"):
            from sdglm.flows.validate import validate as flow

            run_id = flow(
                study_location(study),
                str(place.root),
                as_of=as_of,
                scenarios=scenarios,
                quick=quick,
                repeats=repeats,
                draws=draws,
                seed=seed,
                response=stated,
            )
    print_results(place, run_id, as_json)


def _term_and_multiplier(text: str) -> tuple[str, float]:
    term, _, number = text.rpartition("=")
    try:
        if term.strip() and math.isfinite(multiplier := float(number)):
            return term.strip(), multiplier
    except ValueError:
        pass
    raise InputError(f"--response {text!r} is not a term and a number. Write it as in score=1.5.")
