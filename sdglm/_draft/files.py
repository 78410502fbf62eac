"""Sort the files given to `init` into operations, surveys and dictionaries."""

import hashlib
import os
from dataclasses import dataclass, replace
from pathlib import Path

from sdglm._draft.instruments import find_instruments
from sdglm._draft.profile import ExtractProfile
from sdglm._draft.records import kept_rows, statuses_to_keep
from sdglm._errors import InputError
from sdglm._extracts.cells.names import natural_order, normalise_name
from sdglm._extracts.extract import read_extract
from sdglm._extracts.redcap.dictionary import is_dictionary, read_dictionary
from sdglm._extracts.snapshot import Snapshot, SourceFile, read_file
from sdglm._study.sources import Source

_SHARED_BY_WAVES = 0.6  # of their columns; a wave may add or lose a few
_FINGERPRINT_LENGTH = 6  # enough to keep the names of two drafts apart


@dataclass(frozen=True)
class ClassifiedFiles:
    table: ExtractProfile
    surveys: ExtractProfile | None
    dictionaries: dict[str, str]  # a source's first path -> its dictionary
    fingerprint: str  # tells apart extracts that have the same file name

    def with_zero_as_gap(self, totals: frozenset[str]) -> "ClassifiedFiles":
        surveys = self.surveys and replace(self.surveys, zero_is_gap=totals)
        return replace(self, table=replace(self.table, zero_is_gap=totals), surveys=surveys)


def classify_files(paths: list[Path], folder: Path | None) -> ClassifiedFiles:
    files = {}
    for path in sorted(paths, key=lambda path: natural_order(str(path))):
        written = os.path.relpath(path, folder) if folder else str(path.absolute())
        files[Path(written).as_posix()] = read_file("table", str(path), path)
    groups, dictionaries = _group(files)
    fields = {name: read_dictionary(files[name]) for name in dictionaries}
    profiles, chosen = [], {}
    for columns, names in groups:
        fits = {
            name: sum(
                bool({normalise_name(f.name), normalise_name(f.heading)} & columns) for f in each
            )
            for name, each in fields.items()
        }
        parts = [files[name] for name in names]
        dictionary = max(fits, key=fits.__getitem__, default="")
        # The other of two sources may share no more than the id with a REDCap project.
        if dictionary and (len(groups) == 1 or fits[dictionary] > 1):
            chosen[names[0]] = dictionary
            parts.append(SourceFile.of("table-dictionary", dictionary, files[dictionary].content))
        extract = read_extract(Snapshot(tuple(parts)), "table", Source(path=tuple(names)))
        known = {
            normalise_name(each.name): each for each in fields.get(chosen.get(names[0], ""), [])
        }
        profile = ExtractProfile(extract, names, known, ~extract.blank)
        keep = statuses_to_keep(profile)
        profiles.append(replace(profile, keep=keep).within(kept_rows(profile, keep)))
    for name in sorted(set(dictionaries) - set(chosen.values())):
        raise InputError(
            f"The dictionary {files[name].name} is not the best fit for any of these extracts. "
            "Give one dictionary for each REDCap export."
        )
    table, *surveys = sorted(profiles, key=_likeness_to_surveys) if profiles[1:] else profiles
    digest = hashlib.sha256("".join(file.sha256 for file in files.values()).encode())
    return ClassifiedFiles(
        table, next(iter(surveys), None), chosen, digest.hexdigest()[:_FINGERPRINT_LENGTH]
    )


def _group(files: dict[str, SourceFile]) -> tuple[list[tuple[set[str], list[str]]], list[str]]:
    """Files that share most columns are waves of one source. The dictionaries come apart."""
    groups: list[tuple[set[str], list[str]]] = []
    dictionaries = []
    for name, file in files.items():
        extract = read_extract(Snapshot((file,)), "table", Source(path=(name,)))
        columns = set(map(normalise_name, extract.names))
        if is_dictionary(extract.sheets[0]):
            dictionaries.append(name)
        elif extract.blank.all():
            raise InputError(f"{file.name} has a header but no rows. Export it again.")
        elif waves := [
            names
            for known, names in groups
            if len(known & columns) > _SHARED_BY_WAVES * len(known | columns)
        ]:
            waves[0].append(name)
        else:
            groups.append((columns, [name]))
    if len(groups) not in (1, 2):
        raise InputError(
            f"These files hold {len(groups)} different tables. Give one of operations, with or "
            "without one of surveys; each may come in several waves."
        )
    return groups, dictionaries


def _likeness_to_surveys(profile: ExtractProfile) -> tuple[bool, bool, float]:
    answers = bool(profile.long_form or find_instruments(profile, "unmarked"))
    return profile.surgery_date is None, answers, profile.rows_a_patient
