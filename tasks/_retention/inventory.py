"""The runs that use a store, and the turn to change it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from sdglm._errors import InputError, public_error
from sdglm.tasks._record.history import History, is_alive, read_history
from sdglm.tasks._record.holdings import Holding, holding_of
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import object_name
from sdglm.tasks._store.removals import read_removals

LOCK = "removals"  # taken after any run's lock, never before
FOLDERS = ("keys", "objects", "sources", "errors")  # which hold patient data, or point to it


def archives_around(archive: Archive) -> list[Archive]:
    """List this archive, then each other place where its workspace's runs have put patient data."""
    workspace = archive.workspace
    found = {archive.store.location: archive}
    if workspace.exists:
        own = Archive.at(workspace)
        found.setdefault(own.store.location, own)
        # A store that is named is not a reason to change the workspace's other stores.
        for manifest in read_history(own).manifests if archive.in_workspace else ():
            if manifest.store:
                other = Archive.at(workspace, manifest.store)
                found.setdefault(other.store.location, other)
    return list(found.values())


def history_of(archive: Archive) -> History:
    """The runs whose objects are in the archive's store, wherever their manifests are."""
    history = read_history(archive)
    if archive.in_workspace:
        return History([each for each in history.manifests if not each.store], history.unreadable)
    known = {each.run_id for each in history.manifests}
    if archive.workspace.exists:  # the first release left manifests there
        for each in read_history(Archive.at(archive.workspace)).manifests:
            is_here = each.store and Archive.at(archive.workspace, each.store) == archive
            if is_here and each.run_id not in known:
                history.manifests.append(each)
    history.manifests.sort(key=lambda manifest: manifest.started)
    return history


class Inventory:
    """Lists an archive's runs and removals, and what each run holds in the store."""

    def __init__(self, archive: Archive) -> None:
        self.archive, self.store = archive, archive.store
        history, self.removals = history_of(archive), read_removals(archive.store)
        for error in history.unreadable.values():
            if isinstance(error, InputError):  # of a later format, so its files cannot be told
                raise error
        self.unreadable = list(history.unreadable)
        self.runs = [holding_of(manifest, self.removals) for manifest in history.manifests]

    @property
    def may_lack_manifests(self) -> bool:
        """The first release kept a store's manifests in a workspace, which may be elsewhere."""
        archive = self.archive
        if archive.in_workspace:
            return False
        if archive.id is None:
            return not self.runs
        before = archive.in_use_before
        return before is not None and all(run.manifest.started > before for run in self.runs)

    def unheld(self, held: set[str]) -> dict[str, int]:
        """The size of every other file that can hold patient data, or points to one that does.

        That takes in what killed runs and unfinished writes left, and the texts of errors.
        """
        keys = {
            f"keys/{artifact.key}.json"
            for run in self.runs
            for artifact in run.manifest.artifacts
            if object_name(artifact.sha256) in held
        }
        return {
            name: size
            for folder in FOLDERS
            for name, size in self.store.sizes(folder).items()
            if name not in held and name not in keys
        }


def has_patient_data(archive: Archive) -> bool:
    """Return whether the archive holds any patient data.

    A run that could not reach its servers leaves its extracts, and no manifest.
    """
    return any(archive.store.names(folder) for folder in ("sources", "objects", "errors"))


def held_by(runs: Iterable[Holding]) -> set[str]:
    return {name for run in runs for name in run.names}


class _BusyError(Exception):
    """A lock is taken."""


def _give_up() -> None:
    raise _BusyError


@contextmanager
def turn(
    archive: Archive, on_wait: Callable[[], None] | None
) -> Iterator[tuple[set[str], Callable[[], None]]]:
    """Keep runs from starting. With no `on_wait`, do not wait for those that are under way.

    Gives the lock names of the latter, and a function that raises if the turn has been lost.
    """
    # A workspace is raised to the present format, since the first release ignores erasures.
    if archive.in_workspace or archive.id is None:
        archive.create()
    with ExitStack() as stack:
        taken, confirmations = set(), []
        for name in sorted({each.lock_name for each in history_of(archive).manifests}):
            with suppress(_BusyError):
                confirmations.append(stack.enter_context(archive.lock(name, on_wait or _give_up)))
                taken.add(name)
        confirmations.append(stack.enter_context(archive.lock(LOCK)))
        others = (each for each in history_of(archive).manifests if each.lock_name not in taken)
        busy = {each.lock_name for each in others if archive.is_locked(each.lock_name)}
        if busy and on_wait:
            raise public_error("A new study's first run has just begun. Try again when it ends.")

        def confirm() -> None:
            for each in confirmations:
                each()

        yield busy, confirm


def busy_now(inventory: Inventory) -> set[str]:
    """Return the lock names of the runs under way, as `turn` does, for a plan to be shown."""
    manifests = (run.manifest for run in inventory.runs)
    return {each.lock_name for each in manifests if is_alive(inventory.archive, each)}
