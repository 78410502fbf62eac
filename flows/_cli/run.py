"""`sdglm run` and `sdglm demo`."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from sdglm.flows._cli.options import (
    DEFAULT_WORKSPACE,
    AsOfOption,
    StudyLocation,
    TakeOverFlag,
    WorkspaceOption,
)
from sdglm.flows._cli.output import JsonFlag, say

if TYPE_CHECKING:
    from sdglm._study import Study
    from sdglm.flows._engine.launch import Server
    from sdglm.tasks._store.workspace import Workspace


def demo(workspace: WorkspaceOption = DEFAULT_WORKSPACE, as_json: JsonFlag = False) -> None:
    """Run the whole pipeline on a synthetic hospital."""
    from sdglm import data
    from sdglm.tasks._store.workspace import Workspace

    Workspace.at(workspace).create()  # its input is sound, so its server need not wait for a check
    _refit(Path(data.__file__).parent / "demo" / "full" / "study.toml", workspace, None, as_json)


def run(
    study: StudyLocation,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    as_of: AsOfOption = None,
    take_over: TakeOverFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Refit a study, write its report and register its model."""
    _refit(study, workspace, as_of, as_json, take_over=take_over)


def _refit(
    path: str | Path, folder: Path, as_of: date | None, as_json: bool, *, take_over: bool = False
) -> None:
    from sdglm.flows._engine.launch import Server
    from sdglm.tasks._store.workspace import Workspace

    workspace = Workspace.at(folder)
    with Server(workspace) as server:
        if workspace.exists:  # input that is refused must leave no new folder
            with suppress(OSError):  # it is tried again, once the workspace has been checked
                server.start()
        run_id = _run_flow(path, server, as_of, take_over=take_over)
    from sdglm.flows._cli.findings import print_run
    from sdglm.tasks._record.manifest import read_manifest

    print_run(workspace, read_manifest(workspace.runs / run_id), as_json)


def _run_flow(path: str | Path, server: "Server", as_of: date | None, *, take_over: bool) -> str:
    """Check the input and run the flow. Gives the run's id."""
    from sdglm._study import load_study
    from sdglm._study.loading import study_location
    from sdglm.flows._cli.preflight import preflight
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._engine.launch import Launch, launched

    study, location, workspace = load_study(path), study_location(path), server.workspace

    def ahead(waiting: Callable[[], bool]) -> None:
        from sdglm.flows._cli.ahead import work_ahead

        work_ahead(study, workspace, as_of, launch, waiting)

    with progress_bars() as bars:
        bars.start("preflight", 1)
        if study.run.store and not take_over:  # preflight would put extracts in another's store
            _claim(workspace, study, location, take_over=False)
        launch = Launch(bars, study, preflight(study, workspace, as_of))
        workspace.create()
        server.start()
        for warning in _claim(workspace, study, location, take_over=take_over):
            say(f"Warning: {warning}", style="yellow", stderr=True)
        bars.advance("preflight")
        with launched(workspace, launch, "sdglm.flows.refit", server=server, meanwhile=ahead):
            from sdglm.flows.refit import refit

            refit(location, str(workspace.root), as_of)
    return str(launch.run_id)


def _claim(workspace: "Workspace", study: "Study", location: str, *, take_over: bool) -> list[str]:
    """Check the study's name, and give any warnings. Importing MLflow for this takes a while."""
    from sdglm.tasks._record.ownership import claim_name, storage_warnings

    claim_name(workspace, study, location, take_over=take_over)
    return storage_warnings(workspace, study)
