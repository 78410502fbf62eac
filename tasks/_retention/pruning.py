"""Which runs a retention rule keeps, and what can then be deleted."""

import calendar
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from sdglm._errors import public_error
from sdglm.tasks._record.holdings import Holding
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._retention.inventory import Inventory, held_by
from sdglm.tasks._store.removals import Removal, RemovedFiles

# From a study's runs to the ids of those that gave its champions.
Champions = Callable[[Sequence[Manifest]], set[str]]


@dataclass(frozen=True)
class RetentionRule:
    """Says which runs keep their patient data. A run stays if either part keeps it."""

    last: int | None  # completed runs, of each study and kind
    months: int | None
    study: str | None = None  # None for all
    all_unlisted: bool = False  # even files whose manifests may be elsewhere

    @property
    def words(self) -> str:
        parts = [
            f"the last {_count(self.last, 'completed run')}" if self.last is not None else "",
            f"the runs of the last {_count(self.months, 'month')}" if self.months else "",
        ]
        return f"keep {' and '.join(filter(None, parts))} of {self.study or 'each study'}"

    def keeps(self, runs: Sequence[Manifest], today: date) -> set[str]:
        """Of one study's runs of one kind, oldest first."""
        completed = [run for run in reversed(runs) if run.status == "completed"]
        kept = completed[: self.last or 0]
        if self.months:
            kept += [run for run in runs if run.started.date() >= _before(today, self.months)]
        return {run.run_id for run in kept}


def _count(number: int, thing: str) -> str:
    return thing if number == 1 else f"{number} {thing}s"


def _before(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@dataclass(frozen=True)
class PruningPlan:
    """Lists the runs that a pruning takes and keeps, and the files that it deletes."""

    pruned: list[Holding]
    kept: list[tuple[Holding, str]]  # with the reason
    deleted: dict[str, int]  # each file's size
    spared: str | None  # why files that no manifest lists are left
    record: Removal


def plan_pruning(
    inventory: Inventory,
    rule: RetentionRule,
    champions: Champions,
    busy: set[str],
    known: Sequence[Manifest],
) -> PruningPlan:
    """Work out what the retention rule would delete.

    `busy` are the lock names of runs that are under way.

    `known` are the runs of every store: for a study that has moved, the rule counts them all.
    """
    if inventory.unreadable:
        raise public_error(
            f"The manifest of run {inventory.unreadable[0]} is missing or has changed, so nothing "
            "says which files are its own. Restore it, or move the run's folder away to give it up."
        )
    reasons = _reasons_to_keep(inventory.runs, rule, champions, busy, known)
    runs = [run for run in inventory.runs if run.names]
    kept = [(run, reasons[run.manifest.run_id]) for run in runs if run.manifest.run_id in reasons]
    pruned = [run for run in runs if run.manifest.run_id not in reasons]
    deleted = inventory.unheld(held_by(run for run, _ in kept))
    spared = _why_unlisted_files_stay(inventory, rule, busy)
    if spared:
        released = held_by(pruned)
        deleted = {name: size for name, size in deleted.items() if name in released}
    record = Removal(
        kind="pruning",
        state="planned",
        rule=rule.words,
        runs={run.manifest.run_id: RemovedFiles(released=sorted(run.names)) for run in pruned},
        deleted=list(deleted),
    )
    return PruningPlan(pruned, kept, deleted, spared, record)


def _why_unlisted_files_stay(
    inventory: Inventory, rule: RetentionRule, busy: set[str]
) -> str | None:
    if busy:
        return "Files that no run lists are left, since a run is under way and they may be its own."
    if inventory.may_lack_manifests and not rule.all_unlisted:
        return (
            "Files that no run lists are left, since an earlier release used this store and kept "
            "its manifests in a workspace. Give that with --workspace, or add --all-unlisted."
        )
    return None


def _reasons_to_keep(
    runs: list[Holding],
    rule: RetentionRule,
    champions: Champions,
    busy: set[str],
    known: Sequence[Manifest],
) -> dict[str, str]:
    series: dict[str, list[Holding]] = defaultdict(list)
    for run in runs:
        series[run.manifest.lock_name].append(run)
    # A run that is under way may reuse the stored results of any that read the same files.
    in_use = {each.sha256 for name in busy for run in series[name] for each in run.manifest.inputs}
    reasons = {}
    for name, holdings in series.items():
        manifests = [run.manifest for run in holdings]
        by_id = {each.run_id: each for each in (*known, *manifests) if each.lock_name == name}
        everywhere = sorted(by_id.values(), key=lambda each: each.started)
        by_rule = rule.keeps(everywhere, date.today())
        for manifest in manifests:
            if rule.study not in (None, manifest.name):
                reasons[manifest.run_id] = "another study"
            elif manifest.run_id in by_rule:
                reasons[manifest.run_id] = "the rule"
            elif name in busy or any(each.sha256 in in_use for each in manifest.inputs):
                reasons[manifest.run_id] = "a run is under way"
        at_stake = any(run.names and run.manifest.run_id not in reasons for run in holdings)
        if at_stake and manifests[0].kind == "refit":
            reasons |= dict.fromkeys(champions(everywhere), "the champion")
    return reasons
