"""Read the columns by which results are given: the provider, `[report] by` and the period."""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.members import Members
from sdglm._cohort.variables.selection import Origin, Selection
from sdglm._design.checks.lost_providers import lost_provider_notes
from sdglm._design.terms.groups import as_categories, as_group, as_providers
from sdglm._design.terms.roles import Roles
from sdglm._errors import Group, InputError, Note
from sdglm._faults import Faults

PERIOD = "Period of surgery"  # the column's name among the groups

# pandas's code for each length of period, shortest first, and how one is named.
_PERIODS = {"month": ("M", "%Y-%m"), "quarter": ("Q", "%Y Q%q"), "year": ("Y", "%Y")}
# Unless the study says otherwise, the shortest periods that are this few and this well filled.
_MOST_PERIODS = 12
_RESPONDERS_A_PERIOD = 50


def read_groups(members: Members, responders: int) -> pd.DataFrame | None:
    """A categorical for each grouping, with a row for each member. None if there is no grouping."""
    selection, columns, faults = members.selection, {}, Faults()
    for choice in selection.groups:
        with faults.gathering(Group.PREDICTORS):
            source, records = members.sources[choice.origin], members.records[choice.origin]
            kind = selection.kind_of_group(choice)
            values = source.read(choice.variable, records, kind, members.notes)
            if choice == selection.provider:
                columns[choice.name] = as_providers(values, choice.name)
            else:
                columns[choice.name] = as_group(values, choice.name, members.study.arithmetic)
    faults.refuse()
    days = members.table.about["day"].take(members.records["table"])
    periods = periods_of(days, members.study.report.period, responders)
    if PERIOD not in columns and periods is not None:
        columns[PERIOD] = periods
    return pd.DataFrame(columns) if columns else None


def providers_left_out(members: Members, due: dict[Origin, Ints]) -> list[Note]:
    """Name the providers that have no member left. `due` has the records of all who were due."""
    fewest = inf if members.study.providers.coded else members.study.report.min_cell
    # A fault in the cells of a patient who is left out must not stop the study.
    with suppress(InputError):
        if choice := members.selection.provider:
            source = members.sources[choice.origin]
            everyone, kept = (
                as_categories(source.read(choice.variable, records[choice.origin], "category", []))
                for records in (due, members.records)
            )
            return lost_provider_notes(everyone, kept, choice.name, fewest_in_public=fewest)
    return []


def with_groups(roles: Roles, selection: Selection, groups: pd.DataFrame | None) -> Roles:
    """In place, a group that is also a covariate gets the order of levels that the study gives."""
    for name, order in roles.shapes.levels.items():
        if groups is not None and name in groups:
            found = groups[name].cat.categories
            groups[name] = groups[name].cat.reorder_categories(
                [
                    *(level for level in order if level in found),
                    *found.difference(list(order), sort=False),
                ]
            )
    by = tuple(choice.name for choice in selection.by)
    provider = selection.provider.name if selection.provider else None
    has_period = groups is not None and PERIOD in groups and PERIOD not in (*by, provider)
    return replace(roles, provider=provider, by=by, period=PERIOD if has_period else None)


def periods_of(dates: pd.Series, wanted: str, responders: int) -> pd.Series | None:
    """Return each date's period, as `wanted` by `period` in [report], or None if there are none."""
    days = pd.DatetimeIndex(dates)
    if wanted == "none" or days.isna().all():
        return None
    for length, (code, pattern) in _PERIODS.items():
        codes, periods = pd.factorize(days.to_period(code), sort=True)
        few = len(periods) <= min(_MOST_PERIODS, responders / _RESPONDERS_A_PERIOD)
        if wanted == "auto" and len(periods) == 1:
            return None
        if wanted == length or (wanted == "auto" and (few or length == "year")):
            names = pd.Index([period.strftime(pattern) for period in periods], dtype="str")
            return pd.Series(pd.Categorical.from_codes(np.asarray(codes), names))
    return None
