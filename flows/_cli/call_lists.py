"""The lists of patients to contact that `due` and `chase` write."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from sdglm._errors import InputError
from sdglm.flows._cli import output
from sdglm.flows._cli.erasures import known_erasures

if TYPE_CHECKING:
    import pandas as pd

    from sdglm._extracts.snapshot import Snapshot
    from sdglm._study import Study


def without_erased(study: "Study", day: date, folder: Path, *, warn: bool) -> "Snapshot":
    """Read the study's sources, less the patients who were erased. Nothing is stored."""
    from sdglm.tasks._store.workspace import Workspace
    from sdglm.tasks.ingest import as_snapshot, snapshot

    workspace = Workspace.at(folder)
    if warn and not (workspace.exists or study.run.store):
        warning = (
            f"Warning: There is no workspace at {workspace.root}, so no erasure is known. If a "
            "patient was erased, name the workspace with --workspace."
        )
        output.say(warning, style="yellow", stderr=True)
    # Nothing is stored, and cutting the columns down would need someone to be due.
    whole = study.model_copy(update={"run": study.run.model_copy(update={"store_columns": "all"})})
    return as_snapshot(snapshot.function(whole, day, known_erasures(study, folder, insist=True)))


def require_replaceable(path: Path) -> None:
    """Refuse to write a list over anything but an earlier list."""
    if path.exists() and not _is_a_list(path):
        raise InputError(f"--list would overwrite {path}, which is not a list. Choose a new name.")


def write_list(patients: "pd.DataFrame", path: Path) -> None:
    """Write a list that only its owner can read, and whose text stays text in a spreadsheet."""
    from sdglm._disclosure.spreadsheet import safe_csv
    from sdglm.tasks._store.files import write_atomically

    require_replaceable(path)
    write_atomically(path, safe_csv(patients).encode("utf-8-sig"))
    output.say(f"Listed {len(patients):,} operations in {path}. It names patients.", stderr=True)


def _is_a_list(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline().rstrip().endswith(b"days_left,can_be_matched")
