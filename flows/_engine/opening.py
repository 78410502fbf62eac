"""What comes before a refit's first stage: its workspace, its study and its right to the name."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date

from prefect import get_run_logger

from sdglm._errors import public_error
from sdglm._study import Study
from sdglm.flows._engine.runners import run_options
from sdglm.flows._engine.tracked import TrackedSteps, study_on_record, tracked_run
from sdglm.tasks._record.false_starts import noting_a_false_start
from sdglm.tasks._record.identity import StudyIdentity
from sdglm.tasks._record.new_store import earlier_store
from sdglm.tasks._record.ownership import claim_name
from sdglm.tasks._shield import shielded
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace


@contextmanager
def opened_refit(
    location: str, folder: str | None, as_of: date | None
) -> Iterator[tuple[TrackedSteps, Study, StudyIdentity]]:
    """Open a refit's workspace and record, and give its steps, study and identity.

    With no `folder`, the workspace is temporary and is deleted however the run ends.
    """
    with ExitStack() as stack:
        workspace = Workspace.at(folder or stack.enter_context(tempfile.TemporaryDirectory()))
        stack.enter_context(noting_a_false_start(location, workspace.root, as_of))
        study = study_on_record(location, workspace, "refit", as_of)
        with shielded(Store(str(workspace.create().store))):
            _check_lasting(study, folder)
            # A refusal must leave no run in the other study's experiment.
            identity = claim_name(workspace, study, location)
            other_store = earlier_store(workspace, study)
        with tracked_run(workspace, "refit", study.name, run_options(study), as_of=as_of) as steps:
            steps.record.manifest.earlier_store = other_store
            for caution in steps.record.manifest.cautions():
                get_run_logger().warning("%s", caution)
            yield steps, study, identity


def _check_lasting(study: Study, folder: str | None) -> None:
    if not folder and not (study.run.store and os.environ.get("MLFLOW_TRACKING_URI")):
        raise public_error(
            "This run has a temporary workspace, so its history or its model would be lost. "
            "Set `[run] store` and the worker's MLFLOW_TRACKING_URI, or deploy with --workspace."
        )
