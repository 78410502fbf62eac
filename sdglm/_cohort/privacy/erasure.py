"""Find an erased patient's rows, and take them out of a snapshot."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags
from sdglm._cohort.chase.files import NEEDED, draws_source
from sdglm._cohort.privacy.erased_ids import ErasedPatient, ids_spelt_like, keyed_hash, their_ids
from sdglm._cohort.privacy.used_columns import sources_of, with_sheets
from sdglm._cohort.rows.identity import group_numbers
from sdglm._cohort.rows.ids import read_ids
from sdglm._cohort.rows.sources import column_names
from sdglm._errors import public_error
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract, read_extract, read_files
from sdglm._extracts.files.reduced import is_reduced, without_rows
from sdglm._extracts.files.sheet import Sheet
from sdglm._extracts.redcap.names import EVENT_COLUMN, INSTANCE_COLUMN, INSTRUMENT_COLUMN
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study
from sdglm._study.sources import Source

_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip or a workbook, and an old workbook


_Table = tuple[str, str, int]  # a file's hash, the sheet that was asked for, and a place in it
Lines = dict[_Table, set[int]]


@dataclass
class MatchedRows:
    """How many rows of a snapshot's files belong to the patients who were searched for."""

    rows: dict[str, int] = field(default_factory=dict)  # by the hash of each file that has any
    similar: int = 0  # other rows, whose id is spelt almost the same
    similar_ids: set[str] = field(default_factory=set)  # the keyed hashes of those ids
    # The file and line of each such row that is not known to be another patient's.
    doubtful: list[tuple[str, int]] = field(default_factory=list)
    # Workbooks and zips, which can hold a patient in a part that the study does not read.
    containers: set[str] = field(default_factory=set)
    # By role, an id column that was searched for want of the one in which the id was given.
    other_columns: dict[str, str] = field(default_factory=dict)
    rows_in_other_columns: int = 0


class PatientSearch:
    """A search of a snapshot for some patients' rows, with the result in `found`.

    `aliases` are the patients' ids in the snapshot's own id column, where that is another. With
    None, the column is taken to have the same ids under another name.
    """

    def __init__(
        self,
        study: Study,
        snapshot: Snapshot,
        patients: Sequence[ErasedPatient],
        aliases: Sequence[ErasedPatient] | None = None,
    ) -> None:
        self._study, self._snapshot, self._aliases = study, snapshot, aliases
        self._spellings = _every_id(study, snapshot) if study.table.ignore_in_ids else set()
        self._tables: dict[str, list[list[tuple[Sheet, Flags]]]] = {}  # by role, then by file
        self._with_their_id: dict[str, list[Any]] = {}  # lines, by role and then by table
        self.found = MatchedRows()
        self._sources: dict[str, Source] = {**sources_of(study)}
        if study.chase and snapshot.with_role("chase"):
            self._sources["chase"] = draws_source(study)
        self._ids_in_table: set[str] = set()  # theirs, in the column from which draws take ids
        for role, source in self._sources.items():
            expected = NEEDED if role == "chase" else column_names(study)
            files = read_files(snapshot, role, source, expected)
            extract = Extract(role, source, [sheet for sheets in files for sheet in sheets])
            erased = self._search(extract, patients)
            flags = (erased[extract.files == number] for number in range(len(extract.sheets)))
            self._tables[role] = [[(sheet, next(flags)) for sheet in sheets] for sheets in files]
            for file, tables in zip(snapshot.with_role(role), self._tables[role], strict=True):
                if count := sum(int(theirs.sum()) for _, theirs in tables):
                    self.found.rows[file.sha256] = count
                if file.content.startswith(_CONTAINERS) and not is_reduced(file.content):
                    self.found.containers.add(file.sha256)

    def _search(self, extract: Extract, patients: Sequence[ErasedPatient]) -> Flags:
        erased, by_id, similar, doubtful = np.zeros((4, len(extract)), bool)
        for (name, key, _), named in _by_column_and_key(extract, patients).items():
            kind = self._study.table.id if extract.section == "chase" else name
            given_in = map(normalise_name, named[0].columns.values())
            is_other = normalise_name(kind or name) not in given_in
            group = self._aliases if is_other and self._aliases is not None else named
            if is_other and extract.section != "chase":
                self.found.other_columns[extract.section] = name
            if not group:
                continue
            column = extract.column(name)
            written, linked = read_ids(column), read_ids(clean(column, extract.source))
            texts = {*written.unique(), *linked.unique()} - {""}
            ids = their_ids(group, (texts | self._spellings) - {""}, self._study)
            theirs = np.asarray(written.isin(ids) | linked.isin(ids))
            by_id |= theirs
            if extract.source.key and theirs.any():
                theirs = theirs | _under_the_same_key(theirs, linked, extract)
            erased |= theirs
            if is_other:
                self.found.rows_in_other_columns += int(theirs.sum())
            for text, resembled in ids_spelt_like(group, texts - ids).items():
                rows = np.asarray((written == text) | (linked == text))
                # The user names an id as the study links it, after any recode.
                names = {keyed_hash(key, each) for each in {text, *linked[rows]}}
                self.found.similar_ids |= names
                similar |= rows
                for patient in (each for each in resembled if not names & {*each.others}):
                    doubtful |= rows & ~self._beside_old_erasure(patient, ids, written, extract)
        if self._study.chase and extract.source.id and extract.section != "surveys":
            linked = read_ids(_cleaned(extract, extract.source.id))
            if extract.section == "table":
                self._ids_in_table = set(linked[by_id]) - {""}
            else:
                erased |= np.asarray(linked.isin(self._ids_in_table))
        self._with_their_id[extract.section] = [
            sheet.lines[by_id[extract.files == n]] for n, sheet in enumerate(extract.sheets)
        ]
        self.found.similar += int((similar & ~erased).sum())
        self.found.doubtful += [
            (extract.sheets[extract.files[row]].name, int(extract.lines[row]))
            for row in np.flatnonzero(doubtful & ~erased)
        ]
        flags: Flags = erased
        return flags

    def _beside_old_erasure(
        self, patient: ErasedPatient, ids: Set[str], written: Any, extract: Extract
    ) -> Flags:
        """An old record lists no other patients, but a file with both spellings was not respelt."""
        own = set() if patient.folded else their_ids([patient], ids, self._study)
        return np.isin(extract.files, extract.files[np.asarray(written.isin(own))])

    def _each_table(self, role: str) -> Iterator[tuple[_Table, Sheet]]:
        asked = str(self._sources[role].sheet)
        for file, tables in zip(self._snapshot.with_role(role), self._tables[role], strict=True):
            for number, (sheet, _) in enumerate(tables):
                yield (file.sha256, asked, number), sheet

    def their_lines(self) -> Lines:
        """Return the lines of the original files that have one of the patients' ids."""
        return {
            place: set(lines.tolist())
            for role, tables in self._with_their_id.items()
            for (place, _), lines in zip(self._each_table(role), tables, strict=True)
        }

    def ids_on(self, lines: Lines, columns: Mapping[str, str]) -> set[str]:
        """Return the ids that these lines have in these columns, which are given by role."""
        ids: set[str] = set()
        for role in columns.keys() & self._tables.keys():
            for place, sheet in self._each_table(role):
                if lines.get(place) and sheet.positions(columns[role]):
                    extract = Extract(role, self._sources[role], [sheet])
                    found = read_ids(_cleaned(extract, columns[role]))
                    ids.update(found[np.isin(sheet.lines, list(lines[place]))])
        return ids - {""}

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
