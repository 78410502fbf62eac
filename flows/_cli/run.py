"""`sdglm run` and `sdglm demo`."""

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
    from sdglm.tasks._store.workspace import Workspace


def demo(workspace: WorkspaceOption = DEFAULT_WORKSPACE, as_json: JsonFlag = False) -> None:
    """Run the whole pipeline on a synthetic hospital."""
    from sdglm import data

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
    from sdglm._study import load_study
    from sdglm._study.loading import study_location
    from sdglm.flows._cli.findings import print_run
    from sdglm.flows._cli.preflight import preflight
    from sdglm.flows._cli.progress import progress_bars
    from sdglm.flows._engine.launch import Launch, launched
    from sdglm.tasks._record.manifest import read_manifest
    from sdglm.tasks._store.workspace import Workspace

    study, workspace = load_study(path), Workspace.at(folder)
    with progress_bars() as bars:
        bars.start("preflight", 1)
        if study.run.store and not take_over:  # preflight would put extracts in another's store
            _claim(workspace, study, study_location(path), take_over=False)
        launch = Launch(bars, study, preflight(study, workspace, as_of))
        for warning in _claim(workspace, study, study_location(path), take_over=take_over):
            say(f"Warning: {warning}", style="yellow", stderr=True)
        bars.advance("preflight")
        with launched(workspace, launch, "sdglm.flows.refit"):
            from sdglm.flows.refit import refit

            refit(study_location(path), str(workspace.root), as_of)
    print_run(workspace, read_manifest(workspace.runs / str(launch.run_id)), as_json)


def _claim(workspace: "Workspace", study: "Study", location: str, *, take_over: bool) -> list[str]:
    """Check the study's name, and give any warnings. Importing MLflow for this takes a while."""
    from sdglm.tasks._record.ownership import claim_name, storage_warnings

    claim_name(workspace, study, location, take_over=take_over)
    return storage_warnings(workspace, study)
