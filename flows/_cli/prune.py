"""`sdglm prune`."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import InputError
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StoreOption, WorkspaceOption, YesFlag
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm.tasks._record.holdings import Holding
    from sdglm.tasks._retention.pruning import PruningPlan
    from sdglm.tasks._store.archive import Archive
    from sdglm.tasks._store.uploads import UnfinishedUploads

_LONGEST_RULE_MONTHS = 1200


def prune(
    keep_last: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="Keep each study's last N completed runs."),
    ] = None,
    keep_months: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=_LONGEST_RULE_MONTHS, help="Keep the last N months' runs."
        ),
    ] = None,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this study's: its name or its file.")
    ] = None,
    champion: Annotated[
        list[str] | None,
        typer.Option(metavar="RUN", help="A study's champion's run, if MLflow cannot be asked."),
    ] = None,
    all_unlisted: Annotated[
        bool, typer.Option("--all-unlisted", help="Give up runs whose workspace has been lost.")
    ] = False,
    yes: YesFlag = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Delete the patient data of the runs that a retention rule does not keep."""
    from sdglm._study import load_study
    from sdglm.tasks._record.history import find_run_id
    from sdglm.tasks._retention.inventory import (
        Inventory,
        archives_around,
        busy_now,
        has_patient_data,
    )
    from sdglm.tasks._retention.pruning import RetentionRule, plan_pruning
    from sdglm.tasks._retention.registry import champion_runs
    from sdglm.tasks._store.archive import Archive, store_location

    if keep_last is None and keep_months is None:
        raise InputError("State the rule: give --keep-last N, --keep-months N or both.")
    if study and study.endswith(".toml"):
        loaded = load_study(study)
        study, store = loaded.name, store or store_location(loaded)
    rule = RetentionRule(keep_last, keep_months, study, all_unlisted)
    first = Archive.to_read(workspace, store)
    inventories = [Inventory(each) for each in archives_around(first)]
    known = [run.manifest for each in inventories for run in each.runs]
    if not (
        any(study in (None, run.name) for run in known) or (not known and has_patient_data(first))
    ):
        raise InputError(
            f"There are no runs{f' of {study}' if study else ''} in {first.location}. "
            "Check --workspace, --store and --study."
        )
    champions = partial(champion_runs, first, {find_run_id(first, run) for run in champion or ()})

    # Every store is planned before any is changed, so that a refusal changes nothing.
    plans = [plan_pruning(each, rule, champions, busy_now(each), known) for each in inventories]
    stores = []
    for inventory, shown in zip(inventories, plans, strict=True):
        if yes:
            replan = partial(plan_pruning, rule=rule, champions=champions, known=known)
            plan, uploads = _carry_out(inventory.archive, shown, replan)
        else:
            plan, uploads = shown, _uploads(inventory.archive, busy_now(inventory), abort=False)
        stores.append(_summary(plan, uploads) | {"store": inventory.store.location})
    if as_json:
        return output.print_json({"done": yes, "rule": rule.words, "stores": stores})
    output.say(f"The rule: {rule.words}.")
    for summary in stores:
        _print(summary, done=yes)
    output.say("Manifests, reports and models stay." + ("" if yes else " To do this, add --yes."))


def _carry_out(
    archive: "Archive", shown: "PruningPlan", replan: "Callable[..., PruningPlan]"
) -> "tuple[PruningPlan, UnfinishedUploads]":
    """Plan again with the turn held, and delete. On a full disk, deleting has to come first."""
    from sdglm.tasks._retention.finishing import finish_removal, finish_removals
    from sdglm.tasks._retention.inventory import Inventory, held_by, turn
    from sdglm.tasks._retention.room import making_room, unless_full

    store = archive.store
    with ExitStack() as stack:
        # Even the turn may need room. Cache keys can go without it, since no run depends on one.
        keys = (name for name in shown.deleted if name.startswith("keys/"))
        busy, confirm = making_room(store, keys, lambda: stack.enter_context(turn(archive, None)))
        with unless_full():  # an unfinished erasure may be waiting for room
            finish_removals(archive, confirm)
        plan = replan(Inventory(archive), busy=busy)

        def record_and_delete() -> None:
            confirm()
            plan.record.write(store)
            finish_removal(archive, plan.record, confirm)

        if plan.pruned or plan.deleted:
            listed = held_by(plan.pruned)  # last, since `verify` misses these without the record
            doomed = sorted(plan.deleted, key=lambda name: name in listed)
            making_room(store, doomed, record_and_delete)
        finish_removals(archive, confirm)
        return plan, _uploads(archive, busy, abort=True)


def _uploads(archive: "Archive", busy: set[str], *, abort: bool) -> "UnfinishedUploads":
    from sdglm.tasks._retention.inventory import FOLDERS
    from sdglm.tasks._store.uploads import UnfinishedUploads, unfinished_uploads

    if busy and not archive.store.is_folder:
        return UnfinishedUploads(out_of_reach="any unfinished uploads, while a run is under way")
    return unfinished_uploads(archive.store, FOLDERS, abort=abort)


def run_summary(run: "Holding") -> dict[str, Any]:
    manifest = run.manifest
    return {
        "run_id": manifest.run_id,
        "study": manifest.name,
        "kind": manifest.kind,
        "status": manifest.status,
        "started": manifest.started.date(),
    }


def run_line(run: dict[str, Any]) -> str:
    return f"{run['run_id'][:8]}  {run['started']}  {run['study']} ({run['kind']}, {run['status']})"


def _summary(plan: "PruningPlan", uploads: "UnfinishedUploads") -> dict[str, Any]:
    return {
        "pruned": [run_summary(run) for run in plan.pruned],
        "kept": [run_summary(run) | {"reason": reason} for run, reason in plan.kept],
        "files": len(plan.deleted),
        "bytes": sum(plan.deleted.values()),
        "spared": plan.spared,
        "unfinished_uploads": uploads.count,
        "out_of_reach": uploads.out_of_reach,
    }


def _print(summary: dict[str, Any], *, done: bool) -> None:
    output.say(f"In {summary['store']}:")
    for run in summary["kept"]:
        output.say(f"  keep   {run_line(run)}: {run['reason']}")
    for run in summary["pruned"]:
        output.say(f"  prune  {run_line(run)}")
    size = f"{summary['files']:,} files, {summary['bytes'] / 1e6:,.1f} MB"
    output.say(f"  {'Deleted' if done else 'Would delete'} {size}.")
    if count := summary["unfinished_uploads"]:
        output.say(
            f"  Unfinished uploads that {'were' if done else 'would be'} aborted: {count:,}."
        )
    if summary["out_of_reach"]:
        output.say(f"  Out of reach: {summary['out_of_reach']}", style="yellow")
    if summary["spared"]:
        output.say(f"  {summary['spared']}", style="yellow")
    if summary["pruned"]:
        output.say("  A pruned run cannot be reproduced or exported.")
