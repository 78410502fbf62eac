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
    from sdglm.tasks._store.removals import Removal
    from sdglm.tasks._store.uploads import UnfinishedUploads

OUT_OF_REACH = (
    "the extracts themselves, and the database behind a query",
    "the files of a chase's draws, and lists to call",
    "exports, and files of scores",
    "backups, copies of the workspace, and a bucket's earlier versions",
    "reports, counts and models that were fitted with the patient",
    "a mention of the patient in another patient's row",
)
_NOT_DONE = "Nothing was changed. To do this, add --yes."
_OUTCOMES = {
    "erased": "The patient is erased.",
    "already erased": "The patient had already been erased.",
    "deleted unread": (
        "No stored extract could be searched, so all were deleted. Nothing confirms the id's "
        "spelling, so check it."
    ),
    "incomplete": "The erasure is not complete: the store may still hold the patient. See above.",
    "not found": (
        "No stored row was found with this id, so no patient's rows were erased. The request is "
        "on record all the same, and later runs leave the id out."
    ),
}


def erase(
    patient: Annotated[str, typer.Argument(metavar="ID", help="As the extracts spell it.")],
    study: Annotated[
        str, typer.Option("--study", metavar="STUDY", help="The study's file, or its name.")
    ],
    yes: YesFlag = False,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    store: StoreOption = None,
    as_json: JsonFlag = False,
    another_patient: Annotated[
        bool,
        typer.Option("--another-patient", help="Keep this id, which is only like an erased one."),
    ] = False,
    replaces: Annotated[
        str | None,
        typer.Option(metavar="RECORD", help="This patient's erasure under a wrong or lost key."),
    ] = None,
) -> None:
    """Remove one patient from everything stored, and keep them out of later runs."""
    from sdglm.tasks._retention.erasing import Eraser
    from sdglm.tasks._retention.inventory import FOLDERS, Inventory, archives_around
    from sdglm.tasks._retention.requests import (
        record_to_replace,
        records_of,
        request_for,
        require_the_same_secret,
    )
    from sdglm.tasks._store.uploads import unfinished_uploads

    if another_patient and replaces:
        raise InputError("Give --another-patient or --replaces, not both.")
    loaded, first = _study_and_archive(study, workspace, store)
    inventories = [Inventory(each) for each in archives_around(first)]
    if another_patient:
        return _keep(loaded, patient, inventories, yes=yes, as_json=as_json)
    earlier = [removal for each in inventories for removal in each.removals]
    replaced = record_to_replace(replaces, loaded, patient, earlier) if replaces else None
    before = [replaced] if replaced else records_of(loaded, patient, earlier)
    requests = [request_for(loaded, patient, each.removals) for each in inventories]
    for request in requests:
        _take_over(request, before)
    plans = [Eraser(*each).plan for each in zip(inventories, requests, strict=True)]
    studies = [name for plan in plans for name in plan.studies]
    if not replaced:
        require_the_same_secret(studies, earlier)
    stores = [_summary(*each, patient) for each in zip(inventories, plans, strict=True)]
    if yes:
        uploads = _carry_out(inventories, requests, studies, replaced)
    else:
        uploads = [unfinished_uploads(each.store, FOLDERS, abort=False) for each in inventories]
    for summary, found in zip(stores, uploads, strict=True):
        summary["unfinished_uploads"] = found.count

    outcome = _outcome(stores, erased_before=any(each.files for each in before))
    answer = {
        "done": yes,
        "outcome": outcome,
        "study": loaded.name,
        "stores": stores,
        "guessable": any(each.patient and not each.patient.secret_check for each in requests),
        "out_of_reach": [*OUT_OF_REACH, *filter(None, (each.out_of_reach for each in uploads))],
    }
    _report(answer, as_json=as_json)
    if yes and outcome in ("not found", "incomplete"):
        raise typer.Exit(1)


def _take_over(request: "Removal", before: "list[Removal]") -> None:
    """A new request for the same patient keeps what the earlier ones had learnt."""
    assert request.patient
    for removal in before:
        request.studies = list(dict.fromkeys([*request.studies, *removal.studies]))
        request.files = sorted({*request.files, *removal.files})
        if removal.patient and removal.patient.key() == request.patient.key():
            request.patient.others = tuple(
                sorted({*request.patient.others, *removal.patient.others})
            )


def _carry_out(
    inventories: "list[Inventory]",
    requests: "list[Removal]",
    studies: list[str],
    replaced: "Removal | None",
) -> "list[UnfinishedUploads]":
    from sdglm.tasks._retention.finishing import finish_removals
    from sdglm.tasks._retention.inventory import FOLDERS, turn
    from sdglm.tasks._retention.requests import require_the_same_secret, retire
    from sdglm.tasks._store.removals import read_erasures
    from sdglm.tasks._store.uploads import unfinished_uploads

    # Once every store has the request, the next run would finish whatever is left.
    for inventory, request in zip(inventories, requests, strict=True):
        with turn(inventory.archive, _say_waiting):
            if not replaced:  # someone may have erased another patient while this one waited
                require_the_same_secret(studies, read_erasures(inventory.store))
            request.write(inventory.store)
            if replaced:
                retire(replaced, request, inventory.store)
    uploads = []
    for inventory in inventories:
        with turn(inventory.archive, _say_waiting) as (_, confirm):
            finish_removals(inventory.archive, confirm)
            confirm()
            uploads.append(unfinished_uploads(inventory.store, FOLDERS, abort=True))
    return uploads


def _keep(
    study: "Study", patient: str, inventories: "list[Inventory]", *, yes: bool, as_json: bool
) -> None:
    from sdglm.tasks._retention.inventory import turn
    from sdglm.tasks._retention.requests import with_another_patient
    from sdglm.tasks._store.removals import read_erasures

    concerned = [
        each for each in inventories if with_another_patient(study, patient, each.removals)
    ]
    if not concerned:
        raise InputError("This id is not spelt like any erased patient's. Nothing was changed.")
    for inventory in concerned if yes else ():
        with turn(inventory.archive, _say_waiting):
            for amended in with_another_patient(study, patient, read_erasures(inventory.store)):
                amended.write(inventory.store)
    if as_json:
        return output.print_json({"done": yes, "outcome": "another patient", "study": study.name})
    output.say(f"Later runs {'' if yes else 'would '}keep this id, as another patient's.")
    if not yes:
        output.say(_NOT_DONE)


def _outcome(stores: list[dict[str, Any]], *, erased_before: bool) -> str:
    if not (erased_before or any(each["rows"] for each in stores)):
        is_blind = not any(each["searched"] for each in stores)
        return (
            "deleted unread"
            if is_blind and any(each["unlisted"] for each in stores)
            else "not found"
        )
    if any(each["unsearched"] or each["in_doubt"] for each in stores):
        return "incomplete"
    return "erased" if any(each["rows"] for each in stores) else "already erased"


def _report(answer: dict[str, Any], *, as_json: bool) -> None:
    from sdglm.tasks._store.removals import SECRET

    if answer["guessable"]:
        warning = (
            f"Warning: {SECRET} is not set, so anyone who can read the store can find an erased "
            "id by trying ids against its hash. To prevent that, set it to a long random secret, "
            "which every later run then needs."
        )
        output.say(warning, style="yellow", stderr=True)
    if as_json:
        return output.print_json(answer)
    for summary in answer["stores"]:
        _print(summary, done=answer["done"])
    output.say("Out of reach, and for you to see to:")
    for what in answer["out_of_reach"]:
        output.say(f"  {what}")
    output.say(_OUTCOMES[answer["outcome"]] if answer["done"] else _NOT_DONE)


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
    from sdglm.tasks._retention.inventory import held_by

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
        "searched": plan.searched,
        "unlisted": len(inventory.unheld(held_by(r for r in inventory.runs if r not in plan.lost))),
        "in_doubt": len(plan.in_doubt),
        "unsearched": [run_summary(run) | {"id_columns": names} for run, names in plan.unsearched],
        "assumed_columns": sorted(plan.assumed_columns),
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
    if found["unsearched"]:
        say("  These runs had another id column, and may still hold the patient:", style="yellow")
        for run in found["unsearched"]:
            say(f"    {run_line(run)}: {', '.join(run['id_columns'])}")
        say("  Erase the patient's id in that column too, or prune those runs.")
    if found["unfinished_uploads"]:
        say(f"  Unfinished uploads that {be} aborted: {found['unfinished_uploads']:,}.")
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
    for name in found["assumed_columns"]:
        yield (
            f"Some runs had the id column {name!r}, which has this id too. It is taken for the "
            "same patient's."
        )
    if found["similar_rows"]:
        yield (
            "Rows whose id differs only in leading zeros, case, punctuation or a prefix: "
            f"{found['similar_rows']:,}. The study takes them for another patient's, so they stay "
            "unless you erase that id too."
        )
    if found["in_doubt"]:
        yield (
            "No run read such an id beside this one, so it may be this patient's, respelt. A run "
            "that meets it stops, until you erase it or name it with --another-patient."
        )
