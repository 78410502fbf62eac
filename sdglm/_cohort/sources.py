"""Open a study's sources."""

from collections import Counter
from collections.abc import Iterator
from copy import copy
from datetime import date

from sdglm._cohort.records import Records
from sdglm._cohort.variables import Variables
from sdglm._errors import FOR_THE_RECORD, Concern
from sdglm._extracts.extract import Extract, read_extract
from sdglm._extracts.sheet import unreadable
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study
from sdglm._study.sources import Surveys, Table

IDENTICAL_FILES = Concern("identical-files", FOR_THE_RECORD)


class Extracts:
    """A snapshot's sources, parsed once however many rules for their values are tried."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._parsed: dict[str, Extract] = {}

    def read(self, study: Study, source: Table | Surveys) -> Extract:
        section = "table" if isinstance(source, Table) else "surveys"
        if section not in self._parsed:
            self._parsed[section] = _parse(study, self._snapshot, section, source)
        extract = copy(self._parsed[section])
        extract.source, extract.notes = source, list(extract.notes)
        return extract


def open_source(
    study: Study, extracts: Extracts, source: Table | Surveys, as_of: date | None
) -> tuple[Records, Variables]:
    extract = extracts.read(study, source)
    records = Records(extract, study, as_of)
    return records, Variables(extract, records.names, records.column, study)


def _parse(study: Study, snapshot: Snapshot, section: str, source: Table | Surveys) -> Extract:
    extract = read_extract(snapshot, section, source, column_names(study))
    if extract.blank.all():
        raise unreadable(extract.sheets[-1].name, "has a header but no rows. Export it again")
    copies = Counter(file.sha256 for file in snapshot.with_role(section))
    if max(copies.values()) > 1 and not (source.id or source.key):
        message = (
            "Two files of [table] are identical. With no `id` or `key` their rows all count, so "
            "remove one if it is a copy."
        )
        extract.notes.append(IDENTICAL_FILES.plain(message))
    return extract


def column_names(study: Study) -> Iterator[str]:
    """Names that the study expects to find in some header."""
    outcome = study.outcome
    names = [outcome.pre, outcome.post, outcome.column, *study.model.covariates]
    names += [*study.surrogate.items, *study.surrogate.columns, *study.surrogate.interim]
    names += [*outcome.ends_follow_up, study.gates.feeds_by, study.model.provider, *study.report.by]
    for source in filter(None, (study.table, study.surveys)):
        names += [source.id, *source.date, *source.key]
    if study.surveys:
        names += [study.surveys.question, study.surveys.answer]
    return filter(None, names)
