"""`sdglm erase`."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sdglm._errors import InputError
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StoreOption, WorkspaceOption, YesFlag
from sdglm.flows._cli.output import JsonFlag
from sdglm.flows._cli.prune import run_line, run_summary

if TYPE_CHECKING:
    from sdglm._study import Study
    from sdglm.tasks._record.manifest import Manifest
    from sdglm.tasks._retention.erasing import ErasurePlan
    from sdglm.tasks._retention.inventory import Inventory
    from sdglm.tasks._store.archive import Archive

OUT_OF_REACH = (
    "the extracts themselves, and the database behind a query",
    "exports, and files of scores",
    "backups, copies of the workspace, and a bucket's earlier versions",
    "reports, counts and models that were fitted with the patient",
    "a mention of the patient in another patient's row",
)


def erase(
    patient: Annotated[str, typer.Argument(metavar="ID", help="As the extracts spell it.")],
    study: Annotated[
        str, typer.Option("--study", metavar="STUDY", help="The study's file, or its name.")
    ],
    yes: YesFlag = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Remove one patient from everything stored, and keep them out of later runs."""
    from sdglm.tasks._retention.erasing import Eraser, request_for
    from sdglm.tasks._retention.finishing import finish_removals
    from sdglm.tasks._retention.inventory import Inventory, archives_around, turn

    loaded, first = _study_and_archive(study, workspace, store)
    inventories = [Inventory(each) for each in archives_around(first)]
    requests = [request_for(loaded, patient, each.removals) for each in inventories]
    stores = [
        _summary(inventory, Eraser(inventory, request).plan, patient)
        for inventory, request in zip(inventories, requests, strict=True)
    ]
    if yes:
        # Once every store has the request, the next run would finish whatever is left.
        for inventory, request in zip(inventories, requests, strict=True):
            with turn(inventory.archive, _say_waiting):
                request.write(inventory.store)
        for inventory in inventories:
            with turn(inventory.archive, _say_waiting) as (_, confirm):
                finish_removals(inventory.archive, confirm)

    if as_json:
        answer = {"done": yes, "study": loaded.name, "stores": stores, "out_of_reach": OUT_OF_REACH}
        return output.print_json(answer)
    for summary in stores:
        _print(summary, done=yes)
    output.say("Out of reach, and for you to see to:")
    for what in OUT_OF_REACH:
        output.say(f"  {what}")
    output.say("The patient is erased." if yes else "Nothing was changed. To do this, add --yes.")


def _study_and_archive(study: str, workspace: Path, store: str | None) -> "tuple[Study, Archive]":
    from sdglm._study import Study, load_study
    from sdglm.tasks._record.history import read_history
    from sdglm.tasks._retention.inventory import has_patient_data
    from sdglm.tasks._store.archive import Archive, store_location
    from sdglm.tasks._store.workspace import Workspace

    loaded = load_study(study) if study.endswith(".toml") else None
    place, name = Workspace.at(workspace), loaded.name if loaded else study
    archive = Archive.at(place, store or (store_location(loaded) if loaded else None))
    manifests = read_history(archive).manifests + read_history(Archive.at(place)).manifests
    runs = [each for each in manifests if each.name == name and each.study]
    # An erasure in the wrong place would look like a success.
    if not (runs or (loaded and has_patient_data(archive))):
        names = ", ".join(sorted({each.name for each in manifests if each.study}))
        raise InputError(
            f"There are no runs of {name} in {archive.location}{f', only of {names}' * bool(names)}"
            ". Check --study, --workspace and --store."
        )
    return loaded or Study.model_validate(max(runs, key=lambda run: run.started).study), archive


@cache  # so that it is said once
def _say_waiting() -> None:
    output.say("Waiting for a run to end.", stderr=True)


def _summary(inventory: "Inventory", plan: "ErasurePlan", typed: str) -> dict[str, Any]:
    runs = [run.manifest for run in inventory.runs if run.manifest.name in plan.studies]
    return {
        "store": inventory.store.location,
        "studies": plan.studies,
        "rows": sum(plan.rows.values()),
        "files": len(plan.rows),
        "rewritten": [run_summary(run) for run in plan.changed],
        "deleted": [run_summary(run) for run in plan.lost],
        "unreadable": inventory.unreadable,
        "similar_rows": plan.similar,
        "also_in": plan.elsewhere,
        "quoted_in": [run.run_id for run in runs if _quotes(run, typed.strip())],
    }


def _quotes(manifest: "Manifest", patient: str) -> bool:
    """Whether a file's name, a query or a rule for the id column has the id as a word."""
    texts = [each.name for each in manifest.inputs]
    for role in ("table", "surveys"):
        source = (manifest.study or {}).get(role) or {}
        rules = (source.get(key, {}) for key in ("keep", "missing", "valid", "recode"))
        texts += [
            source.get("query") or "",
            *(str(rule.get(source["id"], "")) for rule in rules if rule),
        ]
    return any(re.search(rf"(?<![^\W_]){re.escape(patient)}(?![^\W_])", text) for text in texts)


def _print(found: dict[str, Any], *, done: bool) -> None:
    say, be = output.say, "were" if done else "would be"
    say(f"In {found['store']}:")
    if found["rows"]:
        say(f"  Rows with this id: {found['rows']:,}. Stored files with any: {found['files']:,}.")
    else:
        say("  No stored row has this id. Check its spelling.", style="yellow")
    fates = {
        "rewritten": f"{be} rewritten and their tables deleted, so their numbers may not reproduce",
        "deleted": f"cannot be searched and {be} deleted, so they cannot be reproduced",
    }
    for key, fate in fates.items():
        if found[key]:
            say(f"  These runs' extracts {fate}:")
            for run in found[key]:
                say(f"    {run_line(run)}")
    say(f"  The texts of errors, and files that no run lists, {be} deleted.")
    say(
        f"  Later runs of {', '.join(found['studies'])} {'' if done else 'would '}leave the id out."
    )
    for warning in _warnings(found):
        say(f"Warning: {warning}", style="yellow", stderr=True)


def _warnings(found: dict[str, Any]) -> Iterator[str]:
    for name in found["also_in"]:
        yield (
            f"The study {name} has the same id in other files. If it is the same patient, erase "
            "them from that study too."
        )
    for run in found["unreadable"]:
        yield f"The manifest of run {run[:8]} is damaged, so its files count as nobody's."
    for run in found["quoted_in"]:
        yield (
            f"The manifest of run {run[:8]} seems to quote the id, in a file's name, a query or a "
            "rule. Manifests are not changed."
        )
    if found["similar_rows"]:
        yield (
            f"Rows whose id differs only in leading zeros: {found['similar_rows']:,}. The study "
            "takes them for another patient's, so they stay unless you erase that id too."
        )
