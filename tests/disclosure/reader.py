"""A careful reader, who sets every published table against every other by integer programming.

The unknowns are the numbers of patients with each surgeon, period, sex, status and month of entry.
The reader is told more than a report says: which site each surgeon works at, that nobody ever
leaves or changes, the rounded counts behind each share, and which count of a hidden share is small.

`python -m tests.disclosure.reader 50` prints the figures of docs/evidence/safeguards.md, for 50
hospitals.
"""

import sys
from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint, milp

from sdglm._answers.means.table import Means
from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.roles import Roles
from sdglm._disclosure.by_group import shown_means
from sdglm._disclosure.counts import ROUNDING, public_count, public_totals
from sdglm._disclosure.published_counts import PublishedCounts
from sdglm._disclosure.record import EarlierRun

MIN_CELL = 11
SITES = dict(zip("ABCDEFG", ["north"] * 3 + ["south"] * 3 + ["annex"], strict=True))
PERIODS, SEXES = ("Q1", "Q2", "Q3", "Q4"), ("female", "male")
GROUPINGS = ("surgeon", "site", "period", "sex")
KINDS = {
    "responders": ("good", "poor"),
    "silent": ("silent",),
    "good": ("good",),
    "poor": ("poor",),
}


def hospital(seed, months=1):
    """About 260 synthetic responders, with some rare surgeons. Each month adds a few patients."""
    rng = np.random.default_rng(seed)
    response = rng.uniform(0.25, 0.85)
    entries = np.repeat(range(months), [round(260 / response), *rng.integers(1, 25, months - 1)])
    shares, n = rng.dirichlet([6, 4, 0.5, 5, 3, 0.5, 0.3]), len(entries)
    period = rng.choice(PERIODS, n, p=[0.33, 0.33, 0.32, 0.02])
    outcome = np.where(rng.random(n) < rng.uniform(0.1, 0.5), "poor", "good")
    table = pd.DataFrame(
        {
            "surgeon": rng.choice(list(SITES), n, p=shares),
            "period": np.where(entries > 0, PERIODS[-1], period),
            "sex": rng.choice(SEXES, n),
            "status": np.where(rng.random(n) < response, outcome, "silent"),
            "entry": entries,
        }
    )
    return table.assign(site=table["surgeon"].map(SITES))


def census_of(patients, earlier=(), min_cell=MIN_CELL):
    y = patients["status"].map({"good": 0.0, "poor": 1.0})
    groups = patients[list(GROUPINGS)].astype("category")
    roles = Roles("y", ("sex",), provider="surgeon", by=("site", "sex"), period="period")
    table = pd.DataFrame({"y": y, "sex": groups["sex"]})
    cohort = Cohort(table, roles, "binomial", None, "", (), (), "", None, groups=groups)
    totals = public_totals(cohort.rows, cohort.responders, min_cell, earlier)
    return PublishedCounts(cohort, totals, min_cell)


def published(census):
    """The table of means by every grouping, as shown. Estimates are the responders' own rates."""
    groups = census.cohort.groups.assign(**{"": "all"})
    rates = pd.concat(
        {by: census.outcome.groupby(groups[by].astype(str)).mean() for by in ("", *GROUPINGS)},
        names=["by", "level"],
    )
    columns = ["estimate", "conf_low", "conf_high", "sensitivity_low", "sensitivity_high"]
    table = rates.rename("responders_only").reset_index()
    table = table.assign(**dict.fromkeys(columns, table["responders_only"]), std_error=0.05)
    return shown_means(Means(table, (-1.0, 1.0)), census, corrected=True).table


@dataclass
class Reader:
    patients: pd.DataFrame
    facts: list = field(default_factory=list)  # which unknowns, and their sum's least and most
    secrets: list = field(default_factory=list)  # the sums that are small

    def __post_init__(self):
        keys = ["surgeon", "period", "sex", "status", "entry"]
        statuses, entries = ("good", "poor", "silent"), range(self.patients["entry"].max() + 1)
        cells = pd.DataFrame(product(SITES, PERIODS, SEXES, statuses, entries), columns=keys)
        cells = cells[(cells["entry"] == 0) | (cells["period"] == PERIODS[-1])]
        self.cells = cells.assign(site=cells["surgeon"].map(SITES))
        found = self.patients.value_counts(keys)
        self.truth = found.reindex(pd.MultiIndex.from_frame(cells), fill_value=0).to_numpy()

    def sum_of(self, month, kind, by="", level=""):
        cells = self.cells
        chosen = (cells["entry"] <= month) & cells["status"].isin(KINDS[kind])
        return (chosen & (cells[by] == level) if by else chosen).to_numpy(float)

    def learn(self, unknowns, least, most):
        assert least <= unknowns @ self.truth <= most, "a published number is wrong"
        self.facts.append((unknowns, least, most))

    def learn_rounded(self, unknowns, count, drift=0.0, offset=0):
        """`drift` is how far, as a share, a column was scaled to meet a rounded total."""
        if count.exact:
            return self.learn(unknowns, count.value, count.value)
        centre = count.value + offset
        least, most = (centre - ROUNDING / 2) / (1 + drift), (centre + ROUNDING / 2) / (1 - drift)
        return self.learn(unknowns, np.ceil(least), np.floor(most))

    def learn_small(self, unknowns):
        self.learn(unknowns, 0, MIN_CELL - 1)
        self.secrets.append(unknowns)

    def read(self, month, census):
        totals, table = census.totals, published(census)
        responders, silent = (self.sum_of(month, kind) for kind in ("responders", "silent"))
        self.learn_rounded(responders + silent, totals.rows)
        self.learn_rounded(responders, totals.responders)
        for by in GROUPINGS:
            levels = census.cohort.groups[by]
            columns = census.by_part(levels)  # as in the table of characteristics
            assert table.loc[table["by"] == by, "responders"].tolist() == columns[0]
            for kind, column, part in zip(KINDS, columns, census.parts, strict=False):
                sums = [self.sum_of(month, kind, by, level) for level in levels.cat.categories]
                off = 0 if part.total.exact else 2 if kind == "responders" else 4
                self.read_column(sums, column, off / (part.total.value - off))
        for row in table.itertuples():
            self.read_share(month, row)

    def read_column(self, sums, counts, drift):
        small = [each for each, count in zip(sums, counts, strict=True) if count.below]
        moved = [(each, count) for each, count in zip(sums, counts, strict=True) if count.moved]
        for each, count in zip(sums, counts, strict=True):
            if count.value is not None and not count.moved:
                self.learn_rounded(each, count, drift)
            elif each @ self.truth < MIN_CELL:
                self.learn_small(each)
            else:
                self.learn(each, MIN_CELL, np.inf)
        if len(moved) == 1:  # then it is the partner of them all
            [(each, count)] = moved
            stand_ins = len(small) * (MIN_CELL // 2)
            most = (count.value + ROUNDING / 2) / (1 - drift) + stand_ins
            least = (count.value - ROUNDING / 2) / (1 + drift) + stand_ins
            self.learn(each + sum(small), np.ceil(least), np.floor(most))
        else:  # each has at least one of them, and at most all but one for each of the others
            reach = (len(small) - len(moved) + 1) * (MIN_CELL // 2) + ROUNDING / 2
            for each, count in moved:
                self.learn(
                    each, (count.value - reach) / (1 + drift), (count.value + reach) / (1 - drift)
                )

    def read_share(self, month, row):
        sums = [self.sum_of(month, kind, row.by, row.level) for kind in ("good", "poor")]
        if np.isnan(row.responders_only):
            for each in sums:
                if each @ self.truth < MIN_CELL:
                    self.learn_small(each)
            return
        good, poor = (public_count(each @ self.truth, MIN_CELL) for each in sums)
        assert abs(row.responders_only - poor.value / (good.value + poor.value)) < 0.0051
        for each, count in zip(sums, (good, poor), strict=True):
            self.learn_rounded(each, count)

    def least(self, objective):
        """Unknowns that fit all the facts, and make this sum of them least."""
        rows, least, most = (np.array(each) for each in zip(*self.facts, strict=True))
        facts = LinearConstraint(rows, least, most)
        return milp(objective, constraints=facts, integrality=1).x.round()

    def pinned(self, sums):
        """Those of these sums that can have one value only."""
        left, found = list(np.unique(sums, axis=0)), []
        while left:
            first = left[0]
            for sign in (1, -1):
                change = self.least(sign * first) - self.truth
                left = [each for each in left if not each @ change]  # one solution clears many
                if first @ change:
                    break
            else:
                found.append(left.pop(0))
        return found

    def newcomers(self):
        """The few patients who entered each group in each later month, by status."""
        groups = [("", ""), *((by, level) for by in GROUPINGS for level in set(self.patients[by]))]
        months = range(1, self.patients["entry"].max() + 1)
        sums = [
            self.sum_of(month, kind, *group) - self.sum_of(month - 1, kind, *group)
            for month, kind, group in product(months, KINDS, groups)
        ]
        return [each for each in sums if 0 < each @ self.truth < MIN_CELL]


def after_reading(patients):
    reader, earlier = Reader(patients), []
    for month in range(patients["entry"].max() + 1):
        census = census_of(patients[patients["entry"] <= month], earlier)
        reader.read(month, census)
        cohort = census.cohort
        earlier = [*earlier, EarlierRun(date(2025, month + 1, 1), cohort.rows, cohort.responders)]
    return reader


if __name__ == "__main__":
    for months in (1, 3):
        tally = Counter()
        for seed in range(int(sys.argv[1])):
            reader = after_reading(hospital(seed, months))
            for name, sums in (("small counts", reader.secrets), ("newcomers", reader.newcomers())):
                tally[name] += len(np.unique(sums, axis=0))
                tally[f"{name} pinned"] += len(reader.pinned(sums))
        print(f"{months} month(s): {dict(tally)}", flush=True)
