"""Covariates of patients to predict for, read by the rules that the study's were."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.rows.ids import read_ids
from sdglm._cohort.rows.sources import column_names
from sdglm._cohort.variables.offered import AGE, Variables
from sdglm._errors import InputError
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import Extract, no_such_column, read_extract
from sdglm._extracts.files.sheet import unreadable
from sdglm._extracts.snapshot import Snapshot, expand_path, read_file, read_source
from sdglm._extracts.values import Kind
from sdglm._instruments.instrument import Item
from sdglm._instruments.item_codes import may_be_recoded, read_answers
from sdglm._instruments.scorer import lone_item
from sdglm._study import Study
from sdglm._study.schema import ModelSection, OutcomeSection
from sdglm._study.sources import TableSection


def read_new_patients(
    study: Study | None, path: Path, covariates: Mapping[str, bool], optional: str | None = None
) -> pd.DataFrame:
    """Read the covariates of patients to predict for, by the study's rules.

    `covariates` says of each name whether the model has it as categories.

    The file has a row for each patient. A score may be given as such or as its items. The result is
    indexed by the study's id column if the file has it, and by `row` in the file otherwise.
    `optional` names a further number, which is read if the file has its column.
    """
    if study is None:  # a model from a registry, with no study at hand: no rules
        study = Study(
            name="new",
            table=TableSection(path=(path.name,)),
            outcome=OutcomeSection(column="outcome"),
            model=ModelSection(covariates=tuple(covariates)),
        )
    files, lost = [read_file("table", path.name, path)], []
    for pattern in (each.dictionary for each in (study.table, study.surveys) if each):
        try:
            for name in expand_path(study.folder, pattern)[-1:] if pattern else ():
                files.append(read_source("table-dictionary", name, study.folder))
        except InputError:
            lost.append(pattern)
    rules = value_rules(study)
    extract = read_extract(Snapshot(tuple(files)), "table", rules, column_names(study))
    rows = _patient_rows(extract, path)
    if optional and (optional in extract or optional.removeprefix("pre.") in extract):
        covariates = {optional: False, **covariates}
    headings = {name: name if name in extract else name.removeprefix("pre.") for name in covariates}
    lacking = {normalise_name(heading) for heading in headings.values() if heading not in extract}
    scores = {
        name: score for name, score in rules.scores.items() if normalise_name(name) in lacking
    }
    birth_date = rules.birth_date if AGE in lacking else None
    extract.source = rules.model_copy(update={"scores": scores, "birth_date": birth_date})
    for name in rules.date[:1] if birth_date else ():
        extract.require(name, "date")

    def column(name: str, records: Ints) -> Column:
        # A column headed `pre.bmi` is the surveys' `bmi`, and has its rules.
        known_as = name.removeprefix("pre.") if study.surveys else name
        return clean(extract.column(name).take(records).named(known_as), rules)

    variables = Variables(extract, extract.names, column, study)
    frame = pd.DataFrame(index=range(len(rows)))
    for name, heading in headings.items():
        if normalise_name(heading) not in map(normalise_name, variables.names):
            raise no_such_column(heading, "the file's header", path.name, extract.names)
        item = None if covariates[name] else as_item(study, rules, heading)
        if lost and (item or normalise_name(heading) in variables.scorers):
            raise InputError(
                f"The answers for {name!r} cannot be read without the study's REDCap dictionary, "
                f"which says how they are numbered. Restore {lost[0]} in {study.folder}."
            )
        if item and heading in extract and may_be_recoded(cells := column(heading, rows), item[0]):
            frame[name] = read_answers(cells, *item, [])
        else:
            kind: Kind = "category" if covariates[name] else "number"
            frame[name] = variables.read(heading, rows, kind, [])
    return frame.set_axis(_index(extract, rows, rules))


def read_raw_patients(
    path: Path, names: Iterable[str], rules: TableSection
) -> tuple[dict[str, Column], pd.Index]:
    """Return those of these columns that the file has, with no rule applied, and its index."""
    names = list(names)
    snapshot = Snapshot((read_file("table", path.name, path),))
    extract = read_extract(snapshot, "table", rules, names)
    rows = _patient_rows(extract, path)
    headings = {name: name if name in extract else name.removeprefix("pre.") for name in names}
    columns = {
        name: extract.column(heading).take(rows)
        for name, heading in headings.items()
        if heading in extract
    }
    return columns, _index(extract, rows, rules)


def _patient_rows(extract: Extract, path: Path) -> Ints:
    rows = np.flatnonzero(~extract.blank)
    if not len(rows):
        raise unreadable(path.name, "has a header but no rows. Add a row for each patient")
    return rows


def _index(extract: Extract, rows: Ints, rules: TableSection) -> pd.Index:
    index: pd.Index = pd.Index(extract.lines[rows], name="row")
    if rules.id and rules.id in extract:
        index = pd.Index(read_ids(clean(extract.column(rules.id).take(rows), rules)), name=rules.id)
    return index


def as_item(study: Study, rules: TableSection, heading: str) -> tuple[Item, str | None] | None:
    """Return the item that the model took this column for, and its score's version."""
    for name, score in rules.scores.items():
        if item := lone_item(f"The score {name}", score, study.instruments, heading):
            return item, score.version
    return None


def value_rules(study: Study) -> TableSection:
    """Return what both sources say of values, and nothing of how their own files are laid out."""
    table, surveys = study.table, study.surveys or study.table
    merged = {
        key: getattr(surveys, key) | getattr(table, key)
        for key in ("missing", "valid", "recode", "scores")
    }
    layout = {"delimiter": None, "sheet": None, "header_row": None, "footer_rows": 0}
    return table.model_copy(update=merged | layout)
