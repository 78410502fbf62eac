"""The erasures that `check` and `due` observe, though they store nothing."""

from pathlib import Path
from typing import TYPE_CHECKING

from sdglm.flows._cli import output

if TYPE_CHECKING:
    from sdglm._study import Study
    from sdglm.tasks._store.removals import Removal


def known_erasures(study: "Study", folder: Path, *, insist: bool) -> "list[Removal]":
    """Read the erasures in the workspace and in the study's store.

    Unless told to `insist`, only warn of a store that is remote or may not be read.
    """
    from sdglm._remote import is_url
    from sdglm.tasks._store.archive import Archive, store_location
    from sdglm.tasks._store.removals import read_erasures
    from sdglm.tasks._store.workspace import Workspace

    workspace = Workspace.at(folder)
    erasures: dict[str, Removal] = {}
    # A study that has moved to a store may have left erasures in its workspace.
    for location in dict.fromkeys([None, store_location(study)]):
        if location and is_url(location) and not insist:
            _warn("The study's store is remote, and only --history reads it")
            continue
        store = Archive.at(workspace, location).store
        try:
            erasures |= {each.id: each for each in read_erasures(store)}
        except PermissionError:
            if insist:
                raise
            _warn(f"You may not read {store.location}")
    return list(erasures.values())


def _warn(cause: str) -> None:
    warning = f"Warning: {cause}, so any patient who was erased there is still counted here."
    output.say(warning, style="yellow", stderr=True)
