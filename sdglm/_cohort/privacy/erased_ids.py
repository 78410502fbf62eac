"""Recognise an erased patient's id from its keyed hashes, and the ids that are spelt like it."""

import hashlib
import hmac
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from sdglm._cohort.privacy.used_columns import sources_of
from sdglm._cohort.rows.ids import ZEROS, ignored_in_ids, plain_id, read_ids
from sdglm._errors import public_error
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.column import Column
from sdglm._study import Study

_PADDING = re.compile(r"(?<!\d)0+(?=\d)")


@dataclass(frozen=True)
class ErasedPatient:
    """An erased patient, known only by keyed hashes of the id."""

    key: bytes = field(repr=False)
    exact: str
    without_zeros: str
    ignore_zeros: bool
    columns: Mapping[str, str]  # the id's column in each source of the study that was named
    ignore_in_ids: tuple[str, ...] = ()  # what that study ignored, before the id was hashed
    # The id whatever its case, punctuation and zeros, and then without its prefix too.
    # The records of the second release have neither.
    folded: tuple[str, ...] = ()
    unprefixed: tuple[str, ...] = ()
    others: tuple[str, ...] = ()  # ids that are spelt like it, but are other patients'


def keyed_hash(key: bytes, text: str) -> str:
    return hmac.digest(key, text.encode(errors="replace"), hashlib.sha256).hex()


def typed_id(study: Study, typed: str) -> str:
    """Return an id that the user typed, read as a cell of the study's id column would be."""
    if not study.table.id:
        raise public_error(
            f"The study {study.name} has no `id` in [table], so no row can be told to be this "
            "patient's. If the extracts have such a column, name it there. Otherwise take the "
            "patient out of the extracts, run the study, and remove the earlier runs' data with "
            "`sdglm prune --keep-last 1`."
        )
    first = np.zeros(1, np.int64)
    column = Column(
        study.table.id, study.table.id, "table", [cell_of(typed)], first, first, lambda _: ("ID", 1)
    )
    # A recode of ids joins two spellings of one patient.
    text = read_ids(clean(column, study.table))[0] or read_ids(column)[0]
    if not text:
        raise public_error("The id is empty. Give it as the extracts spell it.")
    return str(text)


def erased_patient(study: Study, typed: str, key: bytes) -> ErasedPatient:
    """Return the keyed hashes by which a patient's rows can be found."""
    text = typed_id(study, typed)
    linked, folded = plain_id(text, study.table.ignore_in_ids), _folded(text)
    return ErasedPatient(
        key,
        keyed_hash(key, linked),
        keyed_hash(key, _without_zeros(linked)),
        study.table.ignore_leading_zeros,
        {role: source.id for role, source in sources_of(study).items() if source.id},
        study.table.ignore_in_ids,
        tuple(sorted(keyed_hash(key, form) for form in folded)),
        tuple(sorted(keyed_hash(key, form) for form in _unprefixed(folded))),
    )


def their_ids(patients: Sequence[ErasedPatient], texts: Set[str], study: Study) -> set[str]:
    """Return the texts that are these patients' ids, as the study links ids.

    The patients share a key and an `ignore_in_ids`.
    """
    key, loose = patients[0].key, study.table.ignore_leading_zeros
    exact = {each.exact for each in patients}
    either_way = {each.without_zeros for each in patients if loose or each.ignore_zeros}
    # The study may have come to ignore more, or less, since the patient was erased.
    rules = {patients[0].ignore_in_ids, study.table.ignore_in_ids}
    found = {
        text
        for text in texts
        for spelling in {plain_id(text, ignored) for ignored in rules}
        if keyed_hash(key, spelling) in exact
        or (either_way and keyed_hash(key, _without_zeros(spelling)) in either_way)
    }
    if not study.table.ignore_in_ids:
        return found
    ignored = ignored_in_ids(study.table)
    theirs = {plain_id(text, ignored) for text in found}
    return {text for text in texts if plain_id(text, ignored) in theirs}


def ids_spelt_like(
    patients: Sequence[ErasedPatient], texts: Set[str]
) -> dict[str, list[ErasedPatient]]:
    """Return each text that may be an erased id respelt, with the patients whose id it is like.

    It may differ in case, punctuation and leading zeros, and have gained or lost a prefix. Two
    prefixes, as in A1 and B1, are taken for two patients. The patients share a key.
    """
    key = patients[0].key
    whole: dict[str, list[ErasedPatient]] = {}
    unprefixed: dict[str, list[ErasedPatient]] = {}
    for patient in patients:
        for digest in {patient.exact, patient.without_zeros, *patient.folded}:
            whole.setdefault(digest, []).append(patient)
        for digest in patient.unprefixed:
            unprefixed.setdefault(digest, []).append(patient)
    has_old_record = not all(patient.folded for patient in patients)
    alike: dict[str, list[ErasedPatient]] = {}
    for text in texts:
        folded = _folded(text)
        forms = folded | _unprefixed(folded) | (_in_each_case(text) if has_old_record else set())
        for form in forms:
            digest = keyed_hash(key, form)
            if digest in whole:
                alike.setdefault(text, []).extend(whole[digest])
            if digest in unprefixed and form in folded:
                alike.setdefault(text, []).extend(unprefixed[digest])
    return alike


def _folded(text: str) -> set[str]:
    """There can be two forms, since 12-003 may become 12003 or 12-3."""
    ignored = ("punctuation", "case")
    return {
        _PADDING.sub("", plain_id(text, ignored)),
        plain_id(_PADDING.sub("", text), ignored),
    }


def _unprefixed(folded: Set[str]) -> set[str]:
    return {plain_id(form, ["prefix"]) for form in folded} - folded


def _in_each_case(text: str) -> set[str]:
    """An old record has only the id as it was spelt, so the likely spellings are tried."""
    spellings = (text, plain_id(text, ["punctuation"]))
    cases = (str, str.upper, str.lower, str.title)
    return {_without_zeros(case(spelling)) for spelling in spellings for case in cases}


def _without_zeros(text: str) -> str:
    return plain_id(text, [ZEROS])
