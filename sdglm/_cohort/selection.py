"""Find the variables that a study names, in the table or in a survey."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sdglm._cohort.variables import Variables
from sdglm._errors import Group, plain_error
from sdglm._extracts.extract import no_such_column
from sdglm._extracts.names import expand, fold, matches
from sdglm._extracts.values import Kind
from sdglm._families import FAMILIES
from sdglm._faults import Faults
from sdglm._settings import FamilyName
from sdglm._study import Study

Origin = Literal["table", "pre", "post"]


@dataclass(frozen=True)
class Choice:
    name: str  # in the analysis table
    origin: Origin
    variable: str  # in its source


UNKNOWN = Choice("", "table", "")  # stands in for a name that matches no column


@dataclass(frozen=True)
class Selection:
    before: Choice | None  # the pre-op score
    after: Choice  # the post-op score, or the outcome itself
    covariates: tuple[Choice, ...]
    items: tuple[Choice, ...]
    surrogates: tuple[Choice, ...]
    cluster: Choice | None

    @property
    def predictors(self) -> tuple[Choice, ...]:
        return tuple(dict.fromkeys((*self.covariates, *self.surrogates, *self.items)))

    def kind_of(self, choice: Choice, family: FamilyName | None) -> Kind:
        """How a choice's cells are to be read."""
        if self.before and choice in (self.before, self.after):
            return "number"
        if choice == self.after:
            return "category" if family and FAMILIES[family].has_classes else "any"
        return "covariate" if choice in self.covariates else "any"


class _Catalogue:
    def __init__(
        self, table: Variables, surveys: Variables | None, rows: int, faults: Faults
    ) -> None:
        self._faults = faults
        self._table, self._surveys, self._rows = table, surveys, rows
        self._chosen: dict[tuple[Origin, str], Choice] = {}

    def find(self, pattern: str, key: str, survey: Origin, *, table_first: bool) -> list[Choice]:
        """`pre.NAME` and `post.NAME` insist on a survey; a bare name may be in either source."""
        in_table = expand(pattern, self._table.names)
        in_surveys = expand(pattern, self._surveys.names) if self._surveys else []
        prefix, _, rest = pattern.partition(".")
        if self._surveys and prefix in ("pre", "post") and not (in_table or in_surveys):
            origin: Origin = "pre" if prefix == "pre" else "post"
            found = [Choice(f"{prefix}.{n}", origin, n) for n in expand(rest, self._surveys.names)]
        else:
            both = set(map(fold, in_table)) & set(map(fold, in_surveys))
            tabled = {name for name in both if table_first and self._belongs_to_table(name)}
            found = [Choice(n, "table", n) for n in in_table if fold(n) not in both - tabled]
            found += [Choice(n, survey, n) for n in in_surveys if fold(n) not in tabled]
            found = [each for each in found if fold(each.name) == fold(pattern)] or found
        if not found:
            sources = [each for each in (self._table, self._surveys) if each]
            files = " or ".join(each.extract.sheets[-1].name for each in sources)
            raise no_such_column(pattern, key, files, [n for each in sources for n in each.names])
        return [self._chosen.setdefault((c.origin, fold(c.variable)), c) for c in found]

    def one(self, pattern: str, key: str, survey: Origin, *, table_first: bool) -> Choice:
        with self._faults.gathering(Group.NAMES):
            first, *others = self.find(pattern, key, survey, table_first=table_first)
            if others:
                raise plain_error(
                    f"{key} matches both {first.name!r} and {others[0].name!r}. Name one column."
                )
            return first
        return UNKNOWN

    def several(self, patterns: tuple[str, ...], key: str) -> tuple[Choice, ...]:
        found = []
        for pattern in patterns:
            with self._faults.gathering(Group.NAMES):
                found += self.find(pattern, key, "pre", table_first=True)
        return tuple(dict.fromkeys(found))

    def _belongs_to_table(self, name: str) -> bool:
        """One REDCap export can be both sources, so that the table has the surveys' columns."""
        if self._surveys and self._surveys.as_item(name):
            return False
        if name not in self._table.extract:
            return True
        return bool(self._table.column(name, np.arange(self._rows)).filled().any())


def select(study: Study, table: Variables, surveys: Variables | None, rows: int) -> Selection:
    faults = Faults()
    selection = find_selection(study, table, surveys, rows, faults)
    faults.refuse()
    return selection


def find_selection(
    study: Study, table: Variables, surveys: Variables | None, rows: int, faults: Faults
) -> Selection:
    """As much as can be found. The rest is added to `faults`."""
    for variables in filter(None, (table, surveys)):
        _check_rules(variables, faults)
    catalogue = _Catalogue(table, surveys, rows, faults)
    outcome, surrogate = study.outcome, study.surrogate
    covariates = catalogue.several(study.model.covariates, "`covariates` in [model]")
    items = catalogue.several(surrogate.items, "`items` in [surrogate]")
    columns = catalogue.several(surrogate.columns, "`columns` in [surrogate]")
    excluded = catalogue.several(surrogate.exclude, "`exclude` in [surrogate]")
    catalogue.several(study.table.post_surgery, "`post_surgery` in [table]")
    before = cluster = None
    if outcome.pre:
        before = catalogue.one(outcome.pre, "`pre` in [outcome]", "pre", table_first=False)
    key = f"`{'post' if outcome.post else 'column'}` in [outcome]"
    after = catalogue.one(outcome.post or outcome.column or "", key, "post", table_first=False)
    if before == after != UNKNOWN or after.origin == "pre" or (before and before.origin == "post"):
        message = "[outcome] needs `pre` from before the operation and `post` from after."
        faults.add(plain_error(message).faults)
    if study.model.cluster:
        cluster = catalogue.one(
            study.model.cluster, "`cluster` in [model]", "pre", table_first=True
        )
    columns = tuple(choice for choice in columns if choice not in excluded)
    items = tuple(choice for choice in items if choice not in (*excluded, *columns))
    return Selection(before, after, covariates, items, columns, cluster)


def _check_rules(variables: Variables, faults: Faults) -> None:
    """A rule for a mistyped column would otherwise do nothing, in silence."""
    source, extract = variables.source, variables.extract
    for key in ("missing", "valid", "recode", "categorical"):
        for pattern in getattr(source, key):
            if not any(matches(name, pattern) for name in variables.names):
                place = f"`{key}` in [{extract.section}]"
                with faults.gathering(Group.NAMES):
                    raise no_such_column(pattern, place, extract.sheets[-1].name, variables.names)
