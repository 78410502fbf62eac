"""Find the variables that a study names, in the table or in a survey."""

from dataclasses import dataclass

import numpy as np

from sdglm._cohort.variables.offered import Variables
from sdglm._errors import Group, public_error
from sdglm._extracts.cells.names import expand, matches, normalise_name
from sdglm._extracts.extract import no_such_column
from sdglm._extracts.values import Kind
from sdglm._families import FAMILIES
from sdglm._faults import Faults
from sdglm._study import Study
from sdglm._study.loading import suggestion

Origin = str  # "table", "pre", "post", or the name of an interim time point


@dataclass(frozen=True)
class ChosenVariable:
    """A variable that a study names, and the table or time point that it is read from."""

    name: str  # in the analysis table
    origin: Origin
    variable: str  # in its source


UNKNOWN = ChosenVariable("", "table", "")  # stands in for a name that matches no column
_NAME_A_POINT = "Time points are named by `interim` in [windows] or `interim_event` in [surveys]."


@dataclass(frozen=True)
class Selection:
    """The variables that a study names, by their role in the analysis."""

    before: ChosenVariable | None  # the pre-op score
    after: ChosenVariable  # the post-op score, or the outcome itself
    covariates: tuple[ChosenVariable, ...]
    items: tuple[ChosenVariable, ...]
    surrogates: tuple[ChosenVariable, ...]
    cluster: ChosenVariable | None
    interim: tuple[ChosenVariable, ...] = ()  # surrogates from after the operation, in time order
    provider: ChosenVariable | None = None
    by: tuple[ChosenVariable, ...] = ()

    @property
    def groups(self) -> tuple[ChosenVariable, ...]:
        """Return the variables by which results are given."""
        return tuple(dict.fromkeys(filter(None, (self.provider, *self.by))))

    @property
    def time_points(self) -> list[str]:
        """Return the interim time points in use, in time order."""
        return list(dict.fromkeys(each.origin for each in self.interim if each.origin != "table"))

    @property
    def predictors(self) -> tuple[ChosenVariable, ...]:
        """Return the variables that must be known before the operation."""
        return tuple(dict.fromkeys((*self.covariates, *self.surrogates, *self.items)))

    def kind_of(self, choice: ChosenVariable, study: Study) -> Kind:
        """Return how a choice's cells are to be read."""
        family, is_score = study.model.family, self.before or study.outcome.has_threshold
        if is_score and choice in (self.before, self.after):
            return "number"
        if choice == self.after:
            return "category" if family and FAMILIES[family].has_classes else "any"
        return "covariate" if choice in self.covariates else "any"

    def kind_of_group(self, choice: ChosenVariable) -> Kind:
        """A provider's code is a name, even if it is written as a number."""
        return "category" if choice == self.provider else "covariate"


class _Catalogue:
    def __init__(
        self, study: Study, table: Variables, surveys: Variables | None, rows: int, faults: Faults
    ) -> None:
        self._points = study.time_points
        self._faults = faults
        self._table, self._surveys, self._rows = table, surveys, rows
        self._chosen: dict[tuple[Origin, str], ChosenVariable] = {}

    def find(
        self, pattern: str, key: str, survey: Origin, *, table_first: bool
    ) -> list[ChosenVariable]:
        """`pre.NAME`, `post.NAME` and `POINT.NAME` name a survey; a bare name, either source."""
        in_table = expand(pattern, self._table.names)
        in_surveys = expand(pattern, self._surveys.names) if self._surveys else []
        prefix, _, rest = pattern.partition(".")
        origin = next(
            (each for each in self._points if normalise_name(each) == normalise_name(prefix)),
            prefix,
        )
        names_a_survey = origin in ("pre", "post", *self._points) and not (in_table or in_surveys)
        if self._surveys and names_a_survey:
            found = [
                ChosenVariable(f"{origin}.{n}", origin, n)
                for n in expand(rest, self._surveys.names)
            ]
        else:
            both = set(map(normalise_name, in_table)) & set(map(normalise_name, in_surveys))
            tabled = {name for name in both if table_first and self._belongs_to_table(name)}
            found = [
                ChosenVariable(n, "table", n)
                for n in in_table
                if normalise_name(n) not in both - tabled
            ]
            found += [
                ChosenVariable(n, survey, n) for n in in_surveys if normalise_name(n) not in tabled
            ]
            found = [
                each for each in found if normalise_name(each.name) == normalise_name(pattern)
            ] or found
        if not found:
            sources = [each for each in (self._table, self._surveys) if each]
            files = " or ".join(each.extract.sheets[-1].name for each in sources)
            raise no_such_column(pattern, key, files, [n for each in sources for n in each.names])
        return [self._chosen.setdefault((c.origin, normalise_name(c.variable)), c) for c in found]

    def one(self, pattern: str, key: str, survey: Origin, *, table_first: bool) -> ChosenVariable:
        with self._faults.gathering(Group.NAMES):
            first, *others = self.find(pattern, key, survey, table_first=table_first)
            if others:
                raise public_error(
                    f"{key} matches both {first.name!r} and {others[0].name!r}. Name one column."
                )
            return first
        return UNKNOWN

    def several(self, patterns: tuple[str, ...], key: str) -> tuple[ChosenVariable, ...]:
        found = []
        for pattern in patterns:
            with self._faults.gathering(Group.NAMES):
                found += self.find(pattern, key, "pre", table_first=True)
        return tuple(dict.fromkeys(found))

    def interim(
        self, patterns: tuple[str, ...], excluded: tuple[ChosenVariable, ...]
    ) -> list[ChosenVariable]:
        """`exclude` takes only from patterns, so it can keep a column out of `items` alone."""
        key, found = "`interim` in [surrogate]", []
        for pattern in patterns:
            with self._faults.gathering(Group.NAMES):
                self._require_time_point(pattern, key)
                choices = self.find(pattern, key, "pre", table_first=True)
                if any(choice.origin == "pre" for choice in choices):
                    point = next(iter(self._points), "month3")
                    raise public_error(
                        f"{pattern!r} in {key} would come from the pre-op survey. Say which "
                        f'interim survey is meant, as in "{point}.{pattern.removeprefix("pre.")}". '
                        + _NAME_A_POINT
                    )
                found += [
                    c
                    for c in choices
                    if c not in excluded or normalise_name(c.name) == normalise_name(pattern)
                ]
        return list(dict.fromkeys(found))

    def _require_time_point(self, pattern: str, key: str) -> None:
        prefix, _, rest = pattern.partition(".")
        if self._surveys is None or expand(pattern, [*self._table.names, *self._surveys.names]):
            return
        known = ("pre", "post", *map(normalise_name, self._points))
        if normalise_name(prefix) not in known and expand(rest, self._surveys.names):
            raise public_error(
                f"{key} names the time point {prefix!r}, which the study does not have."
                f"{suggestion(prefix, self._points)} {_NAME_A_POINT}"
            )

    def _belongs_to_table(self, name: str) -> bool:
        """One REDCap export can be both sources, so that the table has the surveys' columns."""
        if self._surveys and self._surveys.as_item(name):
            return False
        if name not in self._table.extract:
            return True
        return bool(self._table.column(name, np.arange(self._rows)).filled().any())


def select(study: Study, table: Variables, surveys: Variables | None, rows: int) -> Selection:
    """Find the variables that the study names, and raise one error for all the faults."""
    faults = Faults()
    selection = find_selection(study, table, surveys, rows, faults)
    faults.refuse()
    return selection


def find_selection(
    study: Study, table: Variables, surveys: Variables | None, rows: int, faults: Faults
) -> Selection:
    """Find as many of the study's variables as can be found, and add the rest to `faults`."""
    for variables in filter(None, (table, surveys)):
        _check_rules(variables, faults)
    catalogue = _Catalogue(study, table, surveys, rows, faults)
    outcome, surrogate = study.outcome, study.surrogate
    covariates = catalogue.several(study.model.covariates, "`covariates` in [model]")
    items = catalogue.several(surrogate.items, "`items` in [surrogate]")
    columns = catalogue.several(surrogate.columns, "`columns` in [surrogate]")
    excluded = catalogue.several(surrogate.exclude, "`exclude` in [surrogate]")
    catalogue.several(study.table.post_surgery, "`post_surgery` in [table]")
    before = cluster = provider = None
    if outcome.pre:
        before = catalogue.one(outcome.pre, "`pre` in [outcome]", "pre", table_first=False)
    key = f"`{'post' if outcome.post else 'column'}` in [outcome]"
    after = catalogue.one(outcome.post or outcome.column or "", key, "post", table_first=False)
    if after.origin in study.time_points:
        message = f"{key} cannot be an interim measurement. Name one from the post-op survey."
        faults.add(public_error(message).faults)
    misplaced = after.origin == "pre" or (before and before.origin not in ("table", "pre"))
    if before == after != UNKNOWN or misplaced:
        message = "[outcome] needs `pre` from before the operation and `post` from after."
        faults.add(public_error(message).faults)
    if study.model.cluster:
        cluster = catalogue.one(
            study.model.cluster, "`cluster` in [model]", "pre", table_first=True
        )
    if study.model.provider:
        key = "`provider` in [model]"
        provider = catalogue.one(study.model.provider, key, "pre", table_first=True)
    by = catalogue.several(study.report.by, "`by` in [report]")
    columns = tuple(choice for choice in columns if choice not in excluded)
    items = tuple(choice for choice in items if choice not in (*excluded, *columns))
    interim = _in_time_order(catalogue.interim(surrogate.interim, excluded), study)
    return Selection(before, after, covariates, items, columns, cluster, interim, provider, by)


def _in_time_order(choices: list[ChosenVariable], study: Study) -> tuple[ChosenVariable, ...]:
    """As listed, but with each survey's columns together, and surveys in their windows' order."""
    groups: dict[ChosenVariable | Origin, list[ChosenVariable]] = {}
    for choice in choices:
        groups.setdefault(choice if choice.origin == "table" else choice.origin, []).append(choice)
    windows = study.windows.interim
    by_window = (point for point in study.time_points if point in windows and point in groups)
    order = [next(by_window) if group in windows else group for group in groups]
    return tuple(choice for group in order for choice in groups[group])


def variables_by_origin(
    study: Study, table: Variables, surveys: Variables | None
) -> dict[Origin, Variables]:
    """Return the variables on offer in the table and at each time point."""
    points = ("pre", "post", *study.time_points)
    return {"table": table} | (dict.fromkeys(points, surveys) if surveys else {})


def _check_rules(variables: Variables, faults: Faults) -> None:
    """A rule for a mistyped column would otherwise do nothing, in silence."""
    source, extract = variables.source, variables.extract
    for key in ("missing", "valid", "recode", "categorical"):
        for pattern in getattr(source, key):
            if not any(matches(name, pattern) for name in variables.names):
                place = f"`{key}` in [{extract.section}]"
                with faults.gathering(Group.NAMES):
                    raise no_such_column(pattern, place, extract.sheets[-1].name, variables.names)
