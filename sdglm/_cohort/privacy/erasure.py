"""Find an erased patient's rows, and take them out of a snapshot."""

import hashlib
import hmac
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags
from sdglm._cohort.privacy.used_columns import sources_of, with_sheets
from sdglm._cohort.rows.identity import group_numbers
from sdglm._cohort.rows.ids import ZEROS, ignored_in_ids, plain_id, read_ids
from sdglm._cohort.rows.sources import column_names
from sdglm._errors import public_error
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.extract import Extract, read_extract, read_files
from sdglm._extracts.files.reduced import is_reduced, without_rows
from sdglm._extracts.files.sheet import Sheet
from sdglm._extracts.redcap.names import EVENT_COLUMN, INSTANCE_COLUMN, INSTRUMENT_COLUMN
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study

_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip or a workbook, and an old workbook


@dataclass(frozen=True)
class ErasedPatient:
    """An erased patient, known only by keyed hashes of the id."""

    key: bytes = field(repr=False)
    exact: str
    without_zeros: str
    ignore_zeros: bool
    columns: Mapping[str, str]  # the id's column in each source of the study that was named
    ignore_in_ids: tuple[str, ...] = ()  # what that study ignored, before the id was hashed


def keyed_hash(key: bytes, text: str) -> str:
    return hmac.digest(key, text.encode(errors="replace"), hashlib.sha256).hex()


def erased_patient(study: Study, typed: str, key: bytes) -> ErasedPatient:
    """Return the keyed hashes by which a patient's rows can be found.

    The id is read as a cell of the study's id column would be.
    """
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
    text = plain_id(text, study.table.ignore_in_ids)
    return ErasedPatient(
        key,
        keyed_hash(key, text),
        keyed_hash(key, _without_zeros(text)),
        study.table.ignore_leading_zeros,
        {role: source.id for role, source in sources_of(study).items() if source.id},
        study.table.ignore_in_ids,
    )


@dataclass(frozen=True)
class MatchedRows:
    """How many rows of a snapshot's files belong to the patients who were searched for."""

    rows: dict[str, int]  # of the patients, by the hash of each file that has any
    similar: int  # other rows, whose id differs only in leading zeros
    # Workbooks and zips, which can hold a patient in a part that the study does not read.
    containers: set[str]


class PatientSearch:
    """A search of a snapshot for some patients' rows, with the result in `found`."""

    def __init__(self, study: Study, snapshot: Snapshot, patients: Sequence[ErasedPatient]) -> None:
        self._snapshot = snapshot
        self._tables: dict[str, list[list[tuple[Sheet, Flags]]]] = {}  # by role, then by file
        rows: dict[str, int] = {}
        similar, containers = 0, set()
        spellings = _every_id(study, snapshot) if study.table.ignore_in_ids else set()
        for role, source in sources_of(study).items():
            files = read_files(snapshot, role, source, column_names(study))
            extract = Extract(role, source, [sheet for sheets in files for sheet in sheets])
            erased = np.zeros(len(extract), bool)
            for (name, *_), group in _by_column_and_key(extract, patients).items():
                theirs, alike = _rows_of(group, name, extract, study, spellings)
                erased, similar = erased | theirs, similar + int((alike & ~theirs).sum())
            flags = (erased[extract.files == number] for number in range(len(extract.sheets)))
            self._tables[role] = [[(sheet, next(flags)) for sheet in sheets] for sheets in files]
            for file, tables in zip(snapshot.with_role(role), self._tables[role], strict=True):
                if count := sum(int(theirs.sum()) for _, theirs in tables):
                    rows[file.sha256] = count
                if file.content.startswith(_CONTAINERS) and not is_reduced(file.content):
                    containers.add(file.sha256)
        self.found = MatchedRows(rows, similar, containers)

    def without_them(self, also: Set[str]) -> Snapshot:
        """Return the snapshot without the patients' rows.

        A file keeps its bytes unless it has one of their rows, or its hash is in `also`.
        """
        result = self._snapshot
        for role, files in self._tables.items():
            rewritten = [
                [without_rows(*table) for table in tables]
                if file.sha256 in self.found.rows or file.sha256 in also
                else None
                for file, tables in zip(self._snapshot.with_role(role), files, strict=True)
            ]
            result = with_sheets(result, role, rewritten)
        return result


def _every_id(study: Study, snapshot: Snapshot) -> set[str]:
    """The spelling that was erased may be in one source, and its equals in the other."""
    ids: set[str] = set()
    for role, source in sources_of(study).items():
        if source.id:
            extract = read_extract(snapshot, role, source, column_names(study))
            ids.update(read_ids(_cleaned(extract, source.id)).unique())
    return ids


def _by_column_and_key(
    extract: Extract, patients: Sequence[ErasedPatient]
) -> dict[tuple[str, bytes, tuple[str, ...]], list[ErasedPatient]]:
    """Another study that reads the same file may have another id, or none."""
    groups: dict[tuple[str, bytes, tuple[str, ...]], list[ErasedPatient]] = {}
    for patient in patients:
        names = (patient.columns.get(extract.section), extract.source.id, *patient.columns.values())
        name = next((n for n in names if n and _is_stored_in_every_wave(extract, n)), None)
        if name is None:
            raise public_error(
                f"A patient was erased, but not every file of [{extract.section}] has the column "
                "of ids, so their rows cannot be kept out. Export that column, and name it in `id`."
            )
        groups.setdefault((name, patient.key, patient.ignore_in_ids), []).append(patient)
    return groups


def _is_stored_in_every_wave(extract: Extract, name: str) -> bool:
    """A column that `store_columns` left out has its heading, but no type."""
    return all(
        any(
            not (sheet.reduction and sheet.columns[p].type == "null") for p in sheet.positions(name)
        )
        for sheet in extract.sheets
    )


def _rows_of(
    patients: list[ErasedPatient], name: str, extract: Extract, study: Study, spellings: Set[str]
) -> tuple[Flags, Flags]:
    """The patients' rows, and those that would be if leading zeros were ignored."""
    key, loose = patients[0].key, study.table.ignore_leading_zeros
    exact = {each.exact for each in patients}
    stripped = {each.without_zeros for each in patients}
    either_way = {each.without_zeros for each in patients if loose or each.ignore_zeros}
    column = extract.column(name)
    written, linked = read_ids(column), read_ids(clean(column, extract.source))
    found, alike = set(), set()
    texts = {*written.unique(), *linked.unique(), *spellings} - {""}
    for text in texts:
        # The study may have come to ignore more, or less, since the patient was erased.
        rules = {patients[0].ignore_in_ids, study.table.ignore_in_ids}
        for spelling in {plain_id(text, ignored) for ignored in rules}:
            plain = keyed_hash(key, _without_zeros(spelling))
            if plain in stripped:
                alike.add(text)
                if plain in either_way or keyed_hash(key, spelling) in exact:
                    found.add(text)
    if study.table.ignore_in_ids:
        ignored = ignored_in_ids(study.table)
        theirs = {plain_id(text, ignored) for text in found}
        found = {text for text in texts if plain_id(text, ignored) in theirs}
    rows = np.asarray(written.isin(found) | linked.isin(found))
    if extract.source.key and rows.any():
        rows = rows | _under_the_same_key(rows, linked, extract)
    return rows, np.asarray(written.isin(alike))


def _under_the_same_key(rows: Flags, ids: Any, extract: Extract) -> Flags:
    """The patient's rows that lack the id, or that had a wrong one until a later wave."""
    source = extract.source
    parts = pd.DataFrame({name: read_ids(_cleaned(extract, name)) for name in source.key})
    whole = (parts != "").all(axis=1).to_numpy()
    for name in (getattr(source, "event", EVENT_COLUMN), INSTRUMENT_COLUMN, INSTANCE_COLUMN):
        parts[name] = _cleaned(extract, name).comparable()
    about = pd.DataFrame({"erased": rows, "file": extract.files, "key": group_numbers(parts)})
    named = np.asarray(ids != "")
    last = about[named & whole].drop_duplicates("key", keep="last")
    # For each row, the wave in which its key was last given to the patient; else NaN.
    wave = about["key"].map(last[last["erased"]].set_index("key")["file"])
    flags: Flags = (wave.notna() & (~named | (about["file"] < wave))).to_numpy()
    return flags


def _cleaned(extract: Extract, name: str) -> Column:
    return clean(extract.column(name), extract.source)


def _without_zeros(text: str) -> str:
    return plain_id(text, [ZEROS])
