"""Which files of the store are a run's today, after any erasure or pruning."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._store.objects import object_name
from sdglm.tasks._store.removals import Removal


@dataclass(frozen=True)
class Holding:
    """Lists what the store should have of one run, after any erasures and prunings."""

    manifest: Manifest
    names: frozenset[str]  # what the store must have
    snapshot: str | None  # the hash of the one to compute from; None if it has gone
    removals: tuple[Removal, ...]  # those that changed the run

    @property
    def history(self) -> list[str]:
        """A sentence for each removal."""
        sentences = []
        for removal in self.removals:
            change = removal.runs[self.manifest.run_id]
            if change.snapshot:
                what = "the run's extracts were rewritten without the patient"
            else:
                what = "the run's extracts and tables were removed"
            unfinished = "" if removal.state == "done" else " That is not finished: run it again."
            sentences.append(f"In {removal.words}, {what}.{unfinished}")
        return sentences


def holding_of(manifest: Manifest, removals: Sequence[Removal]) -> Holding:
    """Work out what the store should have of a run, from its manifest and the removals."""
    names = {object_name(artifact.sha256) for artifact in manifest.artifacts}
    if manifest.format > 1:  # before that, the snapshot held the files itself
        names |= {each.name_in_store for each in manifest.inputs}
    artifact = manifest.artifact("snapshot")
    snapshot = artifact.sha256 if artifact else None
    own = tuple(removal for removal in removals if manifest.run_id in removal.runs)
    for removal in own:
        change = removal.runs[manifest.run_id]
        names = names - {*change.released} | {*change.added}
        snapshot = change.snapshot
    return Holding(manifest, frozenset(names), snapshot, own)
