"""What the sources can tell the checks of the values, beyond the analysis table."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._cohort.members import Members
from sdglm._cohort.variables.selection import ChosenVariable
from sdglm._errors import InputError
from sdglm._extracts.cells.cleaning import listed_codes
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.redcap.branching import fields_in, shown
from sdglm._plausibility.table import HiddenField, SourceColumn

_REACH = 60  # columns on either side of a total, among which its items are sought


def source_columns(members: Members) -> dict[str, SourceColumn]:
    """Return where each column came from, but for those that are worked out or scored."""
    selection, found = members.selection, {}
    for choice in (selection.before, selection.after, *selection.predictors, *selection.interim):
        if choice and not members.sources[choice.origin].is_worked_out(choice.variable):
            source = members.sources[choice.origin]
            column = source.column(choice.variable, members.records[choice.origin][:1])
            found[choice.name] = SourceColumn(
                source.extract.section,
                choice.variable,
                listed_codes(column, source.source.valid),
                partial(_with_neighbours, members, choice),
            )
    return found


def hidden_fields(members: Members) -> dict[str, HiddenField]:
    """Return the covariates that have branching logic, each with who was not shown it."""
    found = {}
    for choice in members.selection.covariates:
        source = members.sources[choice.origin]
        logic = source.extract.shown_if.get(normalise_name(choice.variable), "")
        with suppress(InputError):  # a field that the study does not use must not stop it
            columns = {name: _deciding(members, choice, name) for name in fields_in(logic)}
            flags = shown(logic, columns.__getitem__)
            if flags is not None:
                # Of a patient who left the deciding question blank, nothing is known.
                decided = np.any([column.filled() for column in columns.values()], axis=0)
                found[choice.name] = HiddenField(tuple(columns), pd.Series(decided & ~flags))
    return found


def _deciding(members: Members, choice: ChosenVariable, name: str) -> Column:
    """A field that branching logic names: from the same record, or else from the table."""
    for origin in (choice.origin, "table"):
        source = members.sources[origin]
        if name in source.extract:
            column = source.column(name, members.all_records[origin])
            if column.filled().any():
                return column
    raise InputError(f"The field {name!r} is not in the export.")


def _with_neighbours(members: Members, choice: ChosenVariable) -> pd.DataFrame:
    source, records = members.sources[choice.origin], members.records[choice.origin]
    place = [*map(normalise_name, source.names)].index(normalise_name(choice.variable))
    columns = {}
    for name in (source.names[place], *source.names[max(place - _REACH, 0) : place + _REACH]):
        if not source.is_worked_out(name):
            with suppress(InputError):
                columns[name] = _numbers(source.column(name, records))
    return pd.DataFrame(columns)


def _numbers(column: Column) -> Floats:
    numbers: Floats = column.map(lambda cell: cell.number, float)
    return numbers
