"""Once a study is refused: find its other faults, and try the advice before giving it."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from functools import partial

import numpy as np

from sdglm._arrays import Ints
from sdglm._cohort.advice import lines_to_paste, settled_rules, with_rules
from sdglm._cohort.cohort import MISSING_A_COVARIATE, Cohort
from sdglm._cohort.linking.checks.sources import source_notes
from sdglm._cohort.rows.records import Records
from sdglm._cohort.rows.sources import Extracts
from sdglm._cohort.variables import leakage
from sdglm._cohort.variables.offered import Variables
from sdglm._cohort.variables.selection import UNKNOWN, find_selection, variables_by_origin
from sdglm._design.checks.patients import MISSING_COVARIATES
from sdglm._design.problem import preview
from sdglm._errors import Fault, Group, InputError
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.codes import LARGE_SHARE
from sdglm._extracts.cells.column import Column
from sdglm._extracts.dates import read_dates
from sdglm._extracts.extract import Extract
from sdglm._faults import Faults, refusal_of
from sdglm._study import Study
from sdglm._study.sources import SurveysSection, TableSection

_MOST_ROUNDS = 6  # mending one fault can uncover another, but seldom more than twice over


def review(
    study: Study,
    extracts: Extracts,
    as_of: date | None,
    build: Callable[[Study], Cohort],
    first: InputError,
) -> InputError:
    """One error for `first` and for every other fault that can be seen."""
    faults, mended, cohort = Faults(), study, None
    faults.add(first.faults)
    for _ in range(_MOST_ROUNDS):
        _scan(mended, extracts, as_of, faults)
        before, mended = mended, with_rules(study, settled_rules(faults))
        if mended == before:
            break
        with faults.gathering():
            cohort = build(mended)
        if cohort is not None:
            with faults.gathering(Group.MODEL):
                settings = mended.settings(cohort.family)
                preview(cohort.table, cohort.roles, settings, cohort.scores, cohort.chase)
            break
    if cohort is None:
        faults.add(_linking_faults(mended, extracts, as_of))
    found = list(faults)
    lines = lines_to_paste(study, found)
    return refusal_of(found, _advice(found, cohort) if lines else "", lines)


def _linking_faults(study: Study, extracts: Extracts, as_of: date | None) -> list[Fault]:
    """Ids, sides or dates that are probably wrong, which may be why nobody is left."""
    with suppress(InputError):  # a source that cannot be read has its fault already
        table = Records(extracts.read(study, study.table), study, as_of)
        surveys = None
        if study.surveys:
            surveys = Records(extracts.read(study, study.surveys), study, as_of)
        notes = source_notes(study, table, surveys)
        return [Fault(note.message, note.public) for note in notes if note.probably_wrong]
    return []


def _advice(faults: list[Fault], cohort: Cohort | None) -> str:
    sentences = []
    if cohort is not None:
        sentences.append(
            f"With the lines below, the cohort has {cohort.rows:,} patients, of whom "
            f"{cohort.responders:,} responded."
        )
        lost = sum(step.removed for step in cohort.attrition if step.label == MISSING_A_COVARIATE)
        if lost:
            share = lost / (lost + cohort.rows)
            if share >= LARGE_SHARE:
                sentences.append(f"That loses {share:.0%} of the patients:")
            sentences += [note.message for note in MISSING_COVARIATES.among(cohort.notes)]
    if any(fault.options and not fault.settled for fault in faults):
        sentences.append("The data cannot settle the lines that start with #: choose among them.")
    sentences.append("Check these against your codebook, and paste them at the study file's end:")
    return "\n".join(sentences)


def _scan(study: Study, extracts: Extracts, as_of: date | None, faults: Faults) -> None:
    """Read each variable by itself, in every record, so that no fault hides another."""
    table, operations = _open(study, extracts, study.table, as_of, faults)
    surveys, survey_count = _open(study, extracts, study.surveys, as_of, faults)
    if table is None:
        return
    # While the surveys cannot be read, a name that the table lacks may well be theirs.
    unknown = Faults() if study.surveys and not surveys else faults
    selection = find_selection(study, table, surveys, operations, unknown)
    sources = variables_by_origin(study, table, surveys)
    with faults.gathering():
        leakage.check_names(study, selection, sources)
    for choice in (selection.before, selection.after, *selection.predictors, *selection.interim):
        if choice and choice != UNKNOWN:
            records = np.arange(operations if choice.origin == "table" else survey_count)
            source, may_be_dates = sources[choice.origin], choice in selection.interim
            with faults.gathering():
                if not (may_be_dates and source.holds_dates(choice.variable, records)):
                    source.read(choice.variable, records, selection.kind_of(choice, study), [])
    for choice in (each for each in selection.groups if each != UNKNOWN):
        records = np.arange(operations if choice.origin == "table" else survey_count)
        with faults.gathering():
            sources[choice.origin].read(
                choice.variable, records, selection.kind_of_group(choice), []
            )
    faults.add(doubt for source in sources.values() for doubt in source.doubts)


def _open(
    study: Study,
    extracts: Extracts,
    source: TableSection | SurveysSection | None,
    as_of: date | None,
    faults: Faults,
) -> tuple[Variables | None, int]:
    """A source's variables and its number of records, as far as it can be read."""
    if source is None:
        return None, 0
    with faults.gathering(Group.FILES):
        extract = extracts.read(study, source)
        with faults.gathering():
            records = Records(extract, study, as_of)
            return Variables(extract, records.names, records.column, study, faults), len(records)
        # The rows cannot be made into records, but their cells can still be judged.
        rows = np.flatnonzero(~extract.blank)
        _scan_dates(extract, rows, faults)
        if not getattr(source, "question", None):
            column = partial(_cells, extract, rows)
            return Variables(extract, extract.names, column, study, faults), len(rows)
    return None, 0


def _cells(extract: Extract, rows: Ints, name: str, entries: Ints) -> Column:
    return clean(extract.column(name).take(rows[entries]), extract.source)


def _scan_dates(extract: Extract, rows: Ints, faults: Faults) -> None:
    for name in (*extract.source.date, extract.source.updated):
        if name and name in extract:
            with faults.gathering():
                column = _cells(extract, rows, name, np.arange(len(rows)))
                column.read(partial(read_dates, extract=extract))
