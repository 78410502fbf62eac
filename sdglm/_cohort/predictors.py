"""Read and check the analysis table's columns, other than the outcome."""

from typing import Any

import numpy as np
import pandas as pd

from sdglm._cohort.linking import interim
from sdglm._cohort.members import Members
from sdglm._cohort.rows.ids import read_ids
from sdglm._cohort.variables import leakage
from sdglm._cohort.variables.selection import ChosenVariable
from sdglm._errors import Group, public_error
from sdglm._extracts.cells.names import normalise_name
from sdglm._faults import Faults


def read_predictors(
    members: Members, before: pd.Series | None, after: pd.Series, outcome: pd.Series
) -> pd.DataFrame:
    selection, columns, later, faults = members.selection, {}, {}, Faults()
    for choice in selection.predictors:
        with faults.gathering(Group.PREDICTORS):
            columns[choice.name] = members.read(choice)
            leakage.check_values(members.study, choice, columns[choice.name], after, outcome)
    for choice in selection.interim:
        with faults.gathering(Group.PREDICTORS):
            later[choice.name] = _read_interim(members, choice)
            leakage.check_interim_values(choice, later[choice.name], after, outcome)
    faults.refuse()
    leakage.check_interim_together(pd.DataFrame(later), before, after)
    columns |= later
    if cluster := selection.cluster:
        if cluster.name in columns:
            raise public_error(f"The cluster column {cluster.name!r} cannot also be in the model.")
        ids = pd.Series(_cluster_ids(members, cluster))
        columns[cluster.name] = ids.mask(ids == "")
    predictors = pd.DataFrame(columns, index=after.index)
    members.all_predictors, members.all_records = predictors, dict(members.records)
    return predictors


def undated_interim(members: Members) -> list[str]:
    """The table's interim columns of which nothing says when they became known."""
    if members.study.table.updated:
        return []
    in_table = (each for each in members.selection.interim if each.origin == "table")
    return [each.name for each in in_table if not _holds_dates(members, each)]


def _read_interim(members: Members, choice: ChosenVariable) -> pd.Series:
    if choice.origin == "table" and _holds_dates(members, choice):
        return interim.event_indicator(
            members.study, members.table, choice, members.records["table"]
        )
    return members.read(choice)


def _holds_dates(members: Members, choice: ChosenVariable) -> bool:
    """Judged on all operations, so that the kind of column does not depend on who is due."""
    return members.sources["table"].holds_dates(choice.variable, np.arange(len(members.table)))


def _cluster_ids(members: Members, cluster: ChosenVariable) -> Any:
    if normalise_name(cluster.variable) == normalise_name(members.study.table.id or ""):
        return members.table.about["id"].array.take(members.records["table"])
    records = members.records[cluster.origin]
    return read_ids(members.sources[cluster.origin].column(cluster.variable, records))
