"""One covariate of a fit: its levels or its unit, its terms, and the groups behind its effect."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sdglm._answers.effects.scenarios import CohortModel, Counterfactual, Rest, distinct_rows
from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.imputation.state import OBSERVED
from sdglm._design.terms.encoders import ColumnEncoder, as_levels, unit_label
from sdglm._plausibility.results.relations import Relations, find_relations

# A number's groups. Where most patients share one value, its slope describes the others.
OFF_MODE, GAP, AT_MODE = range(3)
_NARROW_RANGE = 0.5  # a number that spans less has a smaller default unit than 1
_ROWS_AT_ONCE = 20_000  # of a design; it bounds the memory


@dataclass(frozen=True)
class Stratum:
    """The whole cohort, or the patients at one level of a partner in an interaction."""

    patients: Flags
    partner: str = ""
    level: str = ""

    @property
    def labels(self) -> dict[str, str]:
        return {"within": self.partner, "within_level": self.level}


class Factor:
    def __init__(
        self,
        model: CohortModel,
        name: str,
        relations: Relations,
        left_out: Mapping[str, Flags] | None = None,
    ) -> None:
        self.model, self.name, self.column = model, name, model.frame[name]
        reads = model.problem.encoder.reads
        self.relations, self.can_be_set = relations, relations.can_set(name)
        # Covariates that are worked out from this one change with it, and so do their terms.
        self.followers = relations.followers(name) if self.can_be_set else []
        left_out = left_out or {}
        self._averaged: Flags = ~np.any([np.zeros(len(self.column), bool), *left_out.values()], 0)
        # Setting this one could move patients into a follower's level that is left out.
        self.can_be_set &= left_out.keys().isdisjoint(self.followers)
        moved = {name, *self.followers}
        self.terms: Ints = np.flatnonzero([not moved.isdisjoint(each) for each in reads])
        sharing = dict.fromkeys(other for j in self.terms for other in reads[j])
        self.partners = [other for other in sharing if other not in moved]
        inputs = relations.inputs(name) if self.can_be_set else []
        self.held = [other for other in (*self.partners, *inputs) if other not in moved]
        self.levels = _levels(model, name)  # None for a number

    @cached_property
    def values(self) -> dict[str, Any]:
        """Each level as the table holds it, with the reference first."""
        assert self.levels is not None
        members = [int((self.levels == level).argmax()) for level in self.levels.cat.categories]
        values = dict(zip(self.levels.cat.categories, self.column.take(members), strict=True))
        # A formula can choose any reference. It is the level at which the own terms are all 0.
        reads = self.model.problem.encoder.reads
        own = self.model.x[np.ix_(members, [j for j in self.terms if reads[j] == (self.name,)])]
        first = list(values)[int(own.any(axis=1).argmin())]
        return {first: values[first]} | values

    @cached_property
    def unit(self) -> tuple[float, str]:
        """A number's step, and the words for it."""
        encoder, size, word = self.model.problem.encoder, None, ""
        if isinstance(encoder, ColumnEncoder):
            size, word = next((c.per, c.unit) for c in encoder.covariates if c.name == self.name)
        span = float(self.column.max() - self.column.min())
        if size is None:
            size = 10.0 ** math.floor(math.log10(span)) if 0 < span < _NARROW_RANGE else 1.0
        return size, unit_label(size, word)

    def set_to(self, values: Any) -> Counterfactual:
        """With one value for everyone, or with one for each patient."""
        row, members = self._by_partners
        if np.ndim(values):
            row, members = distinct_rows([row, values], len(row))
            values = values[members]
        return self._scenario(*self._encoded(members, values), row)

    def along(self, grid: Sequence[Any]) -> Iterator[Counterfactual]:
        """`set_to` each value. A formula is slow to start, so many are encoded in one call."""
        row, members = self._by_partners
        step = max(_ROWS_AT_ONCE // len(members), 1)
        for values in (grid[start : start + step] for start in range(0, len(grid), step)):
            repeated = np.array(values, dtype=object).repeat(len(members))
            encoded = self._encoded(np.tile(members, len(values)), repeated)
            for block, known in zip(*(np.split(a, len(values)) for a in encoded), strict=True):
                yield self._scenario(block, known, row)

    def _encoded(self, patients: Ints, values: Any) -> tuple[Floats, Flags]:
        """Its terms for these patients at these values, and where a formula has a level."""
        changed = self.model.frame.take(patients).reset_index(drop=True)
        changed[self.name] = pd.Series(values, index=changed.index, dtype=self.column.dtype)
        if self.followers:
            self.relations.follow(changed, self.name)
        x, unknown = self.model.problem.encoder.encode_new(changed)
        lacking = np.any([np.zeros(len(x), bool), *unknown.values()], axis=0)
        return x[:, self.terms], np.asarray(~lacking)

    def _scenario(self, block: Floats, known: Flags, row: Ints) -> Counterfactual:
        found = self.model.scenario(self._rest, block, row)
        return replace(found, estimable=found.estimable & known[row])

    def at_each_level(self) -> Iterator[tuple[str, Counterfactual]]:
        """A cell that only imputed values fill says nothing, whatever coefficient it got."""
        empty = self._cells[self._cells["responders"] == 0]
        for level, found in zip(self.values, self.along(list(self.values.values())), strict=True):
            estimable, own = found.estimable, empty[empty["group"] == level]
            for partner, levels in self._partner_levels.items() if self.model.problem.gaps else ():
                estimable &= ~levels.isin(own["level"][own["partner"] == partner]).to_numpy()
            yield level, replace(found, estimable=estimable)

    def strata(self) -> Iterator[Stratum]:
        yield Stratum(self._averaged)
        for partner, levels in self._partner_levels.items():
            for level in levels.cat.categories:
                yield Stratum(self._averaged & (levels == level).to_numpy(), partner, level)

    def counts(self, groups: Sequence[Any], stratum: Stratum | None = None) -> dict[str, float]:
        """Of the thinnest of these groups, or of their cells in an interaction."""
        cells = self._cells[self._cells["group"].isin(groups)]
        if stratum and stratum.partner:
            cells = cells[(cells["partner"] != stratum.partner) | (cells["level"] == stratum.level)]
        return {key: float(min(cells[key], default=0)) for key in ("responders", "events")}

    @property
    def every_group(self) -> list[Any]:
        return [OFF_MODE] if self.levels is None else list(self.levels.cat.categories)

    @cached_property
    def answered(self) -> Flags:
        """The responders whose value was not imputed."""
        return _answered(self.model, self.name)

    @cached_property
    def _rest(self) -> Rest:
        return self.model.without(self.terms)

    @cached_property
    def _by_partners(self) -> tuple[Ints, Ints]:
        return distinct_rows([self.model.frame[name] for name in self.held], len(self.column))

    @cached_property
    def _partner_levels(self) -> dict[str, pd.Series]:
        found = {name: _levels(self.model, name) for name in self.partners}
        return {name: levels for name, levels in found.items() if levels is not None}

    @cached_property
    def _cells(self) -> pd.DataFrame:
        """The counts of each group, and of each cell that holds a patient."""
        groups, model, cells = self.levels, self.model, []
        if groups is None:
            at_mode = self.column == self.column.mode().iloc[0]
            groups = pd.Series(np.select([self.column.isna(), at_mode], [GAP, AT_MODE], OFF_MODE))
        everyone = pd.Series("", index=groups.index)
        for partner, levels in {"": everyone, **self._partner_levels}.items():
            counted = self.answered & _answered(model, partner)
            for key, rows in everyone.groupby([groups, levels], observed=True).indices.items():
                y = model.problem.sample.y[np.asarray(rows)[counted[rows]]]
                cells.append((*key, partner, len(y), model.family.fewest_events(y)))  # type: ignore[misc]
        return pd.DataFrame(cells, columns=["group", "level", "partner", "responders", "events"])


def relations_of(model: CohortModel) -> Relations:
    """Return how the fit's covariates determine each other. Imputed values follow no rule."""
    recorded, gaps = model.frame.copy(deep=False), model.problem.gaps
    for j, column in enumerate(gaps.columns if gaps else ()):
        if gaps and column.name in recorded:
            recorded[column.name] = recorded[column.name].where(gaps.model[:, j] == OBSERVED)
    return find_relations(recorded, gaps_stay=bool(model.frame.isna().any(axis=None)))


def _levels(model: CohortModel, name: str) -> pd.Series | None:
    """In the model's order. A number has levels if it is a flag, such as 0 and 1 or 1 and 2."""
    column, known = model.frame[name], model.problem.encoder.levels[name]
    if known is None:
        low = column.min()
        if column.nunique() != 2 or low != round(low) or column.max() != low + 1:
            return None
    levels = as_levels(column)
    order = dict.fromkeys([*(known or ()), *levels.cat.categories])
    return levels.cat.reorder_categories([each for each in order if each in levels.cat.categories])


def _answered(model: CohortModel, name: str) -> Flags:
    gaps, answered = model.problem.gaps, np.arange(len(model.frame)) < len(model.problem.sample.y)
    for j, column in enumerate(gaps.columns if gaps else ()):
        if gaps and column.name == name:
            answered &= gaps.model[:, j] == OBSERVED
    return answered
