"""Open a study's sources."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from datetime import date

from sdglm._cohort.rows.records import Records
from sdglm._cohort.variables.offered import Variables
from sdglm._errors import Concern, InputError, public_error
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract, read_extract
from sdglm._extracts.files.sheet import unreadable
from sdglm._extracts.redcap.names import EVENT_COLUMN, INSTANCE_COLUMN, INSTRUMENT_COLUMN
from sdglm._extracts.snapshot import Snapshot
from sdglm._instruments.scorer import instrument_of
from sdglm._study import Study
from sdglm._study.sources import ScoreSection, SurveysSection, TableSection

IDENTICAL_FILES = Concern("identical-files", "Some records may count twice")


class Extracts:
    """A snapshot's sources, parsed once however many rules for their values are tried."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self._parsed: dict[str, Extract] = {}

    def read(self, study: Study, source: TableSection | SurveysSection) -> Extract:
        """Return a source's extract, with this study's rules for its values."""
        section = "table" if isinstance(source, TableSection) else "surveys"
        if section not in self._parsed:
            self._parsed[section] = _parse(study, self.snapshot, section, source)
        extract = copy(self._parsed[section])
        extract.source, extract.notes = source, list(extract.notes)
        return extract


def open_source(
    study: Study, extracts: Extracts, source: TableSection | SurveysSection, as_of: date | None
) -> tuple[Records, Variables]:
    """Return a source's records as of a date, and the variables that can be read from them."""
    extract = extracts.read(study, source)
    records = Records(extract, study, as_of)
    return records, Variables(extract, records.names, records.column, study)


def _parse(
    study: Study, snapshot: Snapshot, section: str, source: TableSection | SurveysSection
) -> Extract:
    extract = read_extract(
        snapshot,
        section,
        source,
        column_names(study),
        likely_columns(study, source),
        arithmetic=study.arithmetic,
    )
    if source.query and extract.blank.all():
        raise public_error(
            f"The query of [{section}] gave no rows. Check its conditions, any use of `:as_of`, "
            "and that the tables are loaded and the database's user may see their rows."
        )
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
    """Return the names that the study expects to find in some header."""
    outcome = study.outcome
    names = [outcome.pre, outcome.post, outcome.column, *study.model.covariates]
    names += [*study.surrogate.items, *study.surrogate.columns, *study.surrogate.interim]
    names += [*outcome.ends_follow_up, study.gates.feeds_by, study.model.provider, *study.report.by]
    for source in filter(None, (study.table, study.surveys)):
        names += [source.id, *source.date, *source.key]
    if study.surveys:
        names += [study.surveys.question, study.surveys.answer]
    return filter(None, names)


def linking_columns(study: Study, source: TableSection | SurveysSection) -> Iterator[str | None]:
    """Yield the columns that say whom and what a row is about, and whether it counts."""
    yield from (source.id, source.updated, *source.date, *source.key, *source.keep)
    yield from (EVENT_COLUMN, INSTRUMENT_COLUMN, INSTANCE_COLUMN)
    yield from study.surveys.match if study.surveys else ()
    if isinstance(source, SurveysSection):
        yield from (source.event, source.question, source.answer)
    else:
        yield from (*study.outcome.ends_follow_up, study.gates.feeds_by)


def likely_columns(study: Study, source: TableSection | SurveysSection) -> Iterator[str]:
    """Return patterns for the other columns that the study reads.

    One that is missed only costs time.
    """
    named = [*column_names(study), study.model.cluster or ""]
    names = [*named, *linking_columns(study, source), study.table.birth_date]
    points = {"pre", "post", *map(normalise_name, study.time_points)}
    names += [
        rest for at, _, rest in (n.partition(".") for n in named) if normalise_name(at) in points
    ]
    for score in source.scores.values():
        names += _item_patterns(score, study)
    return filter(None, names)


def _item_patterns(score: ScoreSection, study: Study) -> Iterator[str]:
    if score.items is not None:
        yield from score.items.values() if isinstance(score.items, dict) else score.items
        return
    with suppress(InputError):  # an unknown instrument is reported with the study's other faults
        for item in instrument_of("", score, study.instruments).items:
            for name in (item.name, *item.aliases):  # `global01` may be `PROMIS_Global_1`
                yield "*" + "*".join(re.findall(r"[^\W\d_]+|[1-9]\d*", name))
