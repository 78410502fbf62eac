"""Every table by group is counted here, so that two tables never round one count in two ways."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sdglm._arrays import Flags, Floats
from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import as_levels
from sdglm._disclosure.counts import ROUNDING, Count, Totals, partition, public_count
from sdglm._families import FAMILIES

# In multiples of `min_cell`. A partner with fewer outcomes has little room to hide another's.
_ROOMY_PARTNER = 4


class Part(NamedTuple):
    """Patients whose total is published."""

    name: str
    rows: "pd.Series[bool]"
    total: Count


@dataclass(frozen=True)
class PublishedCounts:
    """The counts by level that a run's tables may show.

    Its `levels` are categoricals with text levels and no gaps, row by row beside the cohort.
    """

    cohort: Cohort
    totals: Totals
    min_cell: int

    @cached_property
    def parts(self) -> list[Part]:
        """Everyone is one part if responders or non-responders would be too few."""
        responded, totals = self.cohort.responded, self.totals
        if not (totals.responders.value and totals.non_responders.value):
            return [Part("All patients", responded | True, totals.rows)]
        return [
            Part("Responders", responded, totals.responders),
            Part("Non-responders", ~responded & ~self.cohort.poor, totals.non_responders),
        ]

    def by_part(self, levels: pd.Series) -> list[list[Count]]:
        """For each part, the count of each level."""
        # By name, so that a tie between partners does not depend on a table's order.
        names = sorted(levels.cat.categories)
        ordered = levels.cat.reorder_categories(names)
        counts = [ordered[part.rows].value_counts(sort=False).tolist() for part in self.parts]
        shared_totals = self._shared_totals(ordered) if np.min(counts) < self.min_cell else None
        places = pd.Index(names).get_indexer(levels.cat.categories)
        columns = (
            partition(column, part.total, self.min_cell, shared_totals)
            for column, part in zip(counts, self.parts, strict=True)
        )
        return [[column[place] for place in places] for column in columns]

    def sizes(self, levels: pd.Series) -> pd.DataFrame:
        """By level: `patients` and `responders` as counts, and the `response_rate` from them."""
        cohort, totals = self.cohort, self.totals
        if self.min_cell == 1:
            responders, non_responders = (
                [Count(int(count), exact=True) for count in column]
                for _, column in self.tallies(levels).items()
            )
        elif len(levels.cat.categories) == 1:
            responders, non_responders = [totals.responders], [totals.non_responders]
        elif len(self.parts) == 2:
            responders, non_responders = self.by_part(levels)
        else:
            [patients] = self.by_part(levels)
            complete = cohort.responders == cohort.rows
            whole = {
                "patients": patients,
                "responders": patients if complete else [Count(None)] * len(patients),
                "response_rate": 1.0 if totals.non_responders.value == 0 else np.nan,
            }
            return pd.DataFrame(whole, index=levels.cat.categories)
        patients = list(map(_sum, responders, non_responders))
        if len(patients) == 1 and totals.poor is None:
            patients = [totals.rows]
        rates = list(map(_response_rate, responders, non_responders))
        columns = {"patients": patients, "responders": responders, "response_rate": rates}
        return pd.DataFrame(columns, index=levels.cat.categories)

    def rounding_offsets(self, levels: pd.Series) -> pd.DataFrame:
        """What to add to a level's plain mean of known outcomes, so that it gives no count back.

        For a share, that is the step to the share of the rounded counts. It is NaN where the mean
        is hidden. There is a column for each class, or one named "".
        """
        known, names = self.outcome.notna(), levels.cat.categories
        sizes = _tally(levels, known)
        if self.counts_patients:
            kinds = as_levels(self.outcome[known]).reindex(levels.index)
            exact = pd.DataFrame(
                {kind: _tally(levels, kinds == kind) for kind in kinds.cat.categories}, index=names
            )
            rounded = exact.map(lambda count: public_count(count, self.min_cell).nominal)
            steps = rounded.div(rounded.sum(axis=1), axis=0) - exact.div(sizes, axis=0)
            if not self.has_classes:
                steps = steps.iloc[:, -1:].set_axis([""], axis=1)
            fewest = exact.min(axis=1).to_numpy()
        else:
            alike = self.outcome.groupby([levels, self.outcome], observed=True).size()
            commonest = alike.groupby(level=0, observed=False).max().fillna(0).to_numpy()
            steps, fewest = pd.DataFrame({"": 0.0}, index=names), sizes - commonest
        if self.min_cell > 1:
            steps.loc[self._with_partners(fewest < self.min_cell, sizes, levels)] = np.nan
        return steps

    def tallies(self, levels: pd.Series) -> pd.DataFrame:
        """Return each level's exact `responders` and `non_responders`, never to be shown."""
        responded = self.cohort.responded
        counts = {
            "responders": _tally(levels, responded),
            "non_responders": _tally(levels, ~responded & ~self.cohort.poor),
        }
        return pd.DataFrame(counts, index=levels.cat.categories)

    @property
    def has_classes(self) -> bool:
        return FAMILIES[self.cohort.family].has_classes

    @cached_property
    def counts_patients(self) -> bool:
        """Whether a mean outcome is a share of patients, as a 0/1 outcome's is in any family."""
        return FAMILIES[self.cohort.family].counts_patients or is_flag(self.outcome)

    @property
    def outcome(self) -> pd.Series:
        return self.cohort.table[self.cohort.roles.outcome]

    @property
    def everyone(self) -> pd.Series:
        """The levels of a table with one row, named ""."""
        return pd.Series("", self.cohort.table.index, dtype="category")

    def _with_partners(self, small: Flags, sizes: Floats, levels: pd.Series) -> Flags:
        """A share would be moved too far by a small count, so its partner is hidden with it."""
        hidden, large = small.copy(), np.flatnonzero(~small)
        if not small.any() or not len(large):
            return hidden
        shared_totals, roomy = self._shared_totals(levels), sizes >= _ROOMY_PARTNER * self.min_cell
        # The smallest that has room is the least loss. Failing that, the largest.
        appeal = np.where(roomy, -sizes, sizes)
        for place in np.flatnonzero(small):
            order = np.lexsort((appeal[large], roomy[large], shared_totals[place, large]))
            hidden[large[order[-1]]] = True
        return hidden

    def _shared_totals(self, levels: pd.Series) -> Floats:
        """For two levels, in how many other tables some rows add up to both, as a site's does."""
        size = len(levels.cat.categories)
        shared_totals = np.zeros((size, size))
        for other in self._published:
            nodes = size + len(other.cat.categories)
            ends = levels.cat.codes.to_numpy(np.int64), size + other.cat.codes.to_numpy(np.int64)
            graph = coo_array((np.ones(len(levels)), ends), shape=(nodes, nodes))
            family = connected_components(graph, directed=False)[1][:size]
            shared_totals += family[:, None] == family
        return shared_totals

    @cached_property
    def _published(self) -> list[pd.Series]:
        """The columns that have a table by level."""
        cohort = self.cohort
        names = (*cohort.roles.covariates, *cohort.roles.surrogates)
        columns = {name: cohort.table[name] for name in names if has_levels(cohort, name)}
        if cohort.groups is not None:
            columns |= {str(name): column for name, column in cohort.groups.items()}
        return [as_levels(column) for column in columns.values()]


def is_flag(column: pd.Series) -> bool:
    """Return whether a column holds only 0 and 1."""
    return pd.api.types.is_numeric_dtype(column) and bool(column.dropna().isin([0, 1]).all())


def has_levels(cohort: Cohort, name: str) -> bool:
    """Return whether a column is described by counts, and not by its mean."""
    column = cohort.table[name]
    numeric = pd.api.types.is_numeric_dtype(column) and not is_categorical(column)
    return not numeric or name in cohort.roles.reference or is_flag(column)


def too_uniform(values: pd.Series, min_cell: int) -> bool:
    """Return whether too few values differ for their mean to be shown.

    A mean of values that are nearly all the same describes the few that differ.
    """
    return min_cell > 1 and len(values) - max(values.value_counts().head(1), default=0) < min_cell


def _tally(levels: pd.Series, rows: "pd.Series[bool]") -> Floats:
    return np.asarray(levels[rows].value_counts(sort=False), np.float64)


def _sum(responders: Count, non_responders: Count) -> Count:
    """From what is shown, so it says nothing new."""
    parts = (responders, non_responders)
    if Count(None) in parts or not any(part.value is not None for part in parts):
        return Count(None)
    total = responders.nominal + non_responders.nominal
    if responders.exact and non_responders.exact:
        return Count(total, exact=True)
    moved = any(part.moved or part.value is None for part in parts)
    return Count(ROUNDING * round(total / ROUNDING), moved=moved)


def _response_rate(responders: Count, non_responders: Count) -> float:
    if (
        responders.value is None
        or non_responders.value is None
        or not responders.value + non_responders.value
    ):
        return np.nan
    return round(responders.value / (responders.value + non_responders.value), 2)
