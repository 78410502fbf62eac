"""A snapshot with only the columns that its study uses."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from sdglm._cohort.build import build_cohort
from sdglm._cohort.chase.files import NEEDED, columns_of_draws, draws_source
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.digest import digest
from sdglm._cohort.linking.checks.void_records import columns_that_void
from sdglm._cohort.rows.sources import (
    Extracts,
    column_names,
    likely_columns,
    linking_columns,
    open_source,
)
from sdglm._cohort.variables.offered import AGE, Variables
from sdglm._cohort.variables.selection import select
from sdglm._errors import public_error
from sdglm._extracts.cells.cell import decimal_marks_shown, needs_decimal_mark
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract, read_files
from sdglm._extracts.files.reduced import with_column_replaced, with_only_columns, write_reduced
from sdglm._extracts.files.sheet import Sheet
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study
from sdglm._study.sources import SurveysSection, TableSection

_NOT_STORED = "[not stored]"
_CHOICES = re.compile(r"\d{1,2}|\d{1,4}(,\d{1,4})+")


def sources_of(study: Study) -> dict[str, TableSection | SurveysSection]:
    return {"table": study.table, **({"surveys": study.surveys} if study.surveys else {})}


def with_sheets(snapshot: Snapshot, role: str, files: Sequence[list[Sheet] | None]) -> Snapshot:
    """The role's files replaced in order, where None leaves one alone. Each keeps its hash."""
    waiting, result = iter(files), []
    for file in snapshot.files:
        sheets = next(waiting) if file.role == role else None
        content = write_reduced(file.name, file.sha256, sheets) if sheets else file.content
        result.append(replace(file, content=content))
    return Snapshot(tuple(result))


def with_used_columns(study: Study, snapshot: Snapshot, as_of: date | None) -> Snapshot:
    """Return the snapshot with only the columns that the study uses.

    Input is judged whole, so that a conflict in an unused column is refused as ever.
    """
    whole, reduced = build_cohort(study, snapshot, as_of), snapshot
    for role, variables in _used_variables(study, snapshot, as_of).items():
        source = sources_of(study)[role]
        names = set(
            map(normalise_name, filter(None, (*variables, *linking_columns(study, source))))
        )
        files = [
            [_only_answers_to(names, with_only_columns(sheet, names), source) for sheet in sheets]
            for sheets in read_files(
                snapshot, role, source, column_names(study), likely_columns(study, source)
            )
        ]
        reduced = with_sheets(reduced, role, files)
    if snapshot.with_role("chase"):  # a supplied draw may have names and telephone numbers
        files = [
            [with_only_columns(sheet, columns_of_draws(sheet.header)) for sheet in sheets]
            for sheets in read_files(snapshot, "chase", draws_source(study), NEEDED)
        ]
        reduced = with_sheets(reduced, "chase", files)
    if _fingerprint(build_cohort(study, reduced, as_of)) != _fingerprint(whole):
        raise public_error(
            "These extracts read differently without their unused columns, so nothing was stored. "
            "Set `decimal` and `date_order` for each source, or remove `store_columns` from [run]."
        )
    return reduced


def _fingerprint(cohort: Cohort) -> tuple[object, ...]:
    groups = None if cohort.groups is None else digest(cohort.groups)
    return cohort.digest, groups, cohort.attrition, cohort.notes


def _used_variables(study: Study, snapshot: Snapshot, as_of: date | None) -> dict[str, list[str]]:
    """By source, the columns and questions behind the outcome, the model and the surrogate."""
    extracts, sources = Extracts(snapshot), sources_of(study)
    opened = {role: open_source(study, extracts, each, as_of) for role, each in sources.items()}
    variables: dict[str, Variables] = {role: found for role, (_, found) in opened.items()}
    chosen = select(study, variables["table"], variables.get("surveys"), len(opened["table"][0]))
    used: dict[str, list[str]] = {role: [] for role in sources}
    for choice in (
        chosen.before,
        chosen.after,
        chosen.cluster,
        *chosen.predictors,
        *chosen.interim,
        *chosen.groups,
    ):
        if choice:
            role = "table" if choice.origin == "table" else "surveys"
            used[role] += variables[role].inputs(choice.variable)
    for role, (records, _) in opened.items():  # so that a stored run gives the same warning
        used[role] += columns_that_void(records.extract)
    if study.table.birth_date and AGE in map(normalise_name, used["table"]):
        used["table"].append(study.table.birth_date)
    return used


def _only_answers_to(names: set[str], sheet: Sheet, source: TableSection | SurveysSection) -> Sheet:
    """In long form an unused question is an unused column, though it shares that of the answers."""
    if not (isinstance(source, SurveysSection) and source.question and source.answer):
        return sheet
    asked = clean(Extract("surveys", source, [sheet]).column(source.question), source)
    used = asked.map(lambda cell: normalise_name(cell.level) in names, bool)
    [position] = sheet.positions(source.answer)
    index, texts = sheet.distinct(position)
    hidden = [text if _shows_how_to_read_numbers(text) else _NOT_STORED for text in texts]
    given, otherwise = (np.array(each, object)[index] for each in (texts, hidden))
    return with_column_replaced(sheet, position, np.where(used, given, otherwise))


def _shows_how_to_read_numbers(text: str) -> bool:
    """Whether 1,5 is a number or a list is judged on all the answers together."""
    return not text or bool(
        _CHOICES.fullmatch(text) or decimal_marks_shown([text]) or needs_decimal_mark(text)
    )
