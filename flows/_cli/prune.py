"""`sdglm prune`."""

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
    from sdglm.tasks._retention.finishing import finish_removals
    from sdglm.tasks._retention.inventory import (
        Inventory,
        archives_around,
        busy_now,
        has_patient_data,
        turn,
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
    for number, archive in enumerate(each.archive for each in inventories if yes):
        with turn(archive, on_wait=None) as (busy, confirm):
            finish_removals(archive, confirm)
            plan = plans[number] = plan_pruning(Inventory(archive), rule, champions, busy, known)
            if plan.pruned or plan.deleted:
                confirm()
                plan.record.write(archive.store)
                finish_removals(archive, confirm)

    stores = [
        _summary(plan) | {"store": i.store.location}
        for i, plan in zip(inventories, plans, strict=True)
    ]
    if as_json:
        return output.print_json({"done": yes, "rule": rule.words, "stores": stores})
    output.say(f"The rule: {rule.words}.")
    for summary in stores:
        _print(summary, done=yes)
    output.say("Manifests, reports and models stay." + ("" if yes else " To do this, add --yes."))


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


def _summary(plan: "PruningPlan") -> dict[str, Any]:
    return {
        "pruned": [run_summary(run) for run in plan.pruned],
        "kept": [run_summary(run) | {"reason": reason} for run, reason in plan.kept],
        "files": len(plan.deleted),
        "bytes": sum(plan.deleted.values()),
        "spared": plan.spared,
    }


def _print(summary: dict[str, Any], *, done: bool) -> None:
    output.say(f"In {summary['store']}:")
    for run in summary["kept"]:
        output.say(f"  keep   {run_line(run)}: {run['reason']}")
    for run in summary["pruned"]:
        output.say(f"  prune  {run_line(run)}")
    size = f"{summary['files']:,} files, {summary['bytes'] / 1e6:,.1f} MB"
    output.say(f"  {'Deleted' if done else 'Would delete'} {size}.")
    if summary["spared"]:
        output.say(f"  {summary['spared']}", style="yellow")
    if summary["pruned"]:
        output.say("  A pruned run cannot be reproduced or exported.")
