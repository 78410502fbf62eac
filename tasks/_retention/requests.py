"""Make the request to erase a patient, and amend the records of earlier requests."""

import uuid
from collections.abc import Sequence

from sdglm._cohort.privacy.erased_ids import (
    erased_patient,
    ids_spelt_like,
    keyed_hash,
    their_ids,
    typed_id,
)
from sdglm._errors import public_error
from sdglm._study import Study
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.removals import SECRET, Patient, Removal, new_key, read_erasures
from sdglm.tasks.ingest import erased_by

_SHORTEST_RECORD_NAME = 6


def request_for(study: Study, typed: str, earlier: Sequence[Removal]) -> Removal:
    """Return the request to erase the patient whose id was typed. It holds the id as hashes."""
    # One salt for a store, so that a run hashes each id once however many were erased.
    salt = next((each.patient.salt for each in earlier if each.patient), uuid.uuid4().hex)
    key, check = new_key(salt)
    erased = erased_patient(study, typed, key)
    patient = Patient(
        salt=salt,
        secret_check=check,
        exact=erased.exact,
        without_zeros=erased.without_zeros,
        ignore_zeros=erased.ignore_zeros,
        columns=dict(erased.columns),
        ignore_in_ids=erased.ignore_in_ids,
        folded=erased.folded,
        unprefixed=erased.unprefixed,
    )
    return Removal(kind="erasure", state="requested", patient=patient, studies=[study.name])


def require_the_same_secret(studies: Sequence[str], earlier: Sequence[Removal]) -> None:
    """Refuse a secret other than that of these studies' erasures, since a run can have only one."""
    bound = (each.patient for each in earlier if each.patient and {*each.studies} & {*studies})
    keys = [patient.key() for patient in bound if patient.secret_check]
    if keys and not any(keys):
        raise public_error(
            f"An earlier patient was erased with {SECRET} set, and it is now missing or "
            "different. Nothing was changed. Set it as it was, and erase again."
        )


def records_of(study: Study, typed: str, earlier: Sequence[Removal]) -> list[Removal]:
    """Return the study's earlier erasures of this id, among those whose key is at hand."""
    text = typed_id(study, typed)
    return [
        each for each in _readable(study, earlier) if their_ids([erased_by(each)], {text}, study)
    ]


def record_to_replace(name: str, study: Study, typed: str, earlier: Sequence[Removal]) -> Removal:
    """Return the erasure whose record's id begins with `name`, unless it is of another patient."""
    found = [each for each in earlier if each.patient and each.id.startswith(name)]
    if len(name) < _SHORTEST_RECORD_NAME or not found or study.name not in found[0].studies:
        raise public_error(
            f"--replaces names no erasure of {study.name}. Give the record as the refused run "
            "named it, or the name of its file in the store's removals/."
        )
    if _readable(study, found) and not records_of(study, typed, found):
        raise public_error(
            "The record that --replaces names is of another id. Nothing was changed."
        )
    return found[0]


def retire(replaced: Removal, request: Removal, store: Store) -> None:
    """Take the hashes out of a replaced record and its copies. What they explain stays."""
    for each in read_erasures(store):
        is_copy = each.patient and replaced.patient and each.patient.exact == replaced.patient.exact
        if is_copy and each.id != request.id:
            each.patient, each.replaced_by = None, request.id
            if each.state == "requested":  # the new request does its work
                each.state = "done"
            each.write(store)


def with_another_patient(study: Study, typed: str, earlier: Sequence[Removal]) -> list[Removal]:
    """Return the erasures whose id is spelt like this one, amended to say that it is another's."""
    if records_of(study, typed, earlier):
        raise public_error("This very id was erased, and an erasure cannot be taken back.")
    text, amended = typed_id(study, typed), []
    for removal in earlier:
        if removal.patient and study.name in removal.studies:
            erased = erased_by(removal)
            if ids_spelt_like([erased], {text}):
                others = tuple(sorted({*erased.others, keyed_hash(erased.key, text)}))
                patient = removal.patient.model_copy(update={"others": others})
                amended.append(removal.model_copy(update={"patient": patient}))
    return amended


def _readable(study: Study, earlier: Sequence[Removal]) -> list[Removal]:
    bound = (each for each in earlier if study.name in each.studies)
    return [each for each in bound if each.patient and each.patient.key()]
