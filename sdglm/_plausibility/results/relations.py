"""Find the covariates that are exact functions of others, and keep them so when one is changed."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.terms.dtypes import is_categorical

_MOST_ROWS, _PROBE_ROWS, _FEWEST_ROWS = 20_000, 200, 30
_MOST_COLUMNS, _MOST_PAIRED = 60, 20  # these and the rows bound the cost
_FEWEST_OFF_MODE = 10  # a column that sets fewer patients apart can match a rule by chance
_EXACT = 1e-5  # in SDs; single precision is within it
_COARSEST_ROUNDING = 0.2  # in SDs
# The chance that unrelated flags never meet must be below the first, or the second if their
# names share a stem, as `asa_2` and `asa_3` do.
_CHANCE, _CHANCE_IF_NAMED_ALIKE = 1e-7, 0.01


@dataclass(frozen=True)
class Form:
    """A column of this form is a constant plus multiples of the form's features."""

    kind: str
    features: Callable[..., list[Floats]]
    formula: str  # the term to write in its place

    def design(self, sources: list[Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return np.column_stack([np.ones(len(sources[0])), *self.features(*sources)])


_OF_ONE = (
    Form("square", lambda a: [a, a**2], "I({0}**2)"),
    Form("logarithm", lambda a: [np.log(a)], "np.log({0})"),
    Form("logarithm", lambda a: [np.log1p(a)], "np.log1p({0})"),
    Form("square root", lambda a: [np.sqrt(a)], "np.sqrt({0})"),
    Form("reciprocal", lambda a: [1 / a], "I(1 / {0})"),
    Form("cube", lambda a: [a, a**2, a**3], "I({0}**3)"),
    Form("fourth power", lambda a: [a**4], "I({0}**4)"),
)
_PRODUCT = Form("product", lambda a, b: [a, b, a * b], "{0}:{1}")
_RATIOS = (
    Form("ratio", lambda a, b: [a / b], "I({0} / {1})"),
    Form("ratio", lambda a, b: [a / b**2], "I({0} / {1}**2)"),
)


@dataclass(frozen=True)
class Derived:
    """A covariate that others determine. With no form, the rule is not known, as for a band."""

    name: str
    sources: tuple[str, ...]
    form: Form | None = None
    multipliers: tuple[float, ...] = ()


@dataclass(frozen=True)
class Dummies:
    """Flags of which no patient has two: the levels of one category."""

    names: tuple[str, ...]
    has_reference: bool  # whether some patients have none


@dataclass(frozen=True)
class Relations:
    """Holds how a table's covariates determine each other."""

    derived: tuple[Derived, ...] = ()  # each after those that it is made from
    dummies: tuple[Dummies, ...] = ()

    def followers(self, name: str) -> list[str]:
        """Return the other covariates that must change when this one does."""
        moved = list(next((each.names for each in self.dummies if name in each.names), [name]))
        for each in self.derived:
            if set(each.sources) & set(moved):
                moved.append(each.name)
        return [other for other in moved if other != name]

    def inputs(self, name: str) -> list[str]:
        """Return the covariates that this one's followers are made from."""
        followers = self.followers(name)
        return [
            source for each in self.derived if each.name in followers for source in each.sources
        ]

    def can_set(self, name: str) -> bool:
        """Return whether a patient can be given another value of it, with the rest following."""
        followers = self.followers(name)
        return not (
            any(name in each.names and not each.has_reference for each in self.dummies)
            or any(each.name == name for each in self.derived)
            or any(each.name in followers and each.form is None for each in self.derived)
        )

    def follow(self, frame: pd.DataFrame, name: str) -> None:
        """Bring the followers into line with this covariate, in place."""
        followers = self.followers(name)
        frame[followers] = 0.0  # a dummy is compared with the reference level, which has none
        for each in self.derived:
            if each.name in followers and each.form:
                sources = [_numbers(frame[source]) for source in each.sources]
                with np.errstate(invalid="ignore"):
                    frame[each.name] = each.form.design(sources) @ each.multipliers


def find_relations(covariates: pd.DataFrame, *, gaps_stay: bool) -> Relations:
    """Return the relations that hold among the recorded values.

    With `gaps_stay`, patients with gaps are in the fit as they are, so a column with gaps cannot
    be worked out afresh, and its relation gets no form.
    """
    frame = covariates.iloc[:: max(math.ceil(len(covariates) / _MOST_ROWS), 1)]
    if frame.shape[1] < 2 or len(frame) < _FEWEST_ROWS:
        return Relations()
    counts = {str(name): column.value_counts() for name, column in frame.items()}
    varied = [n for n, each in counts.items() if each.iloc[1:].sum() >= _FEWEST_OFF_MODE]
    names = sorted(varied, key=lambda name: len(counts[name]) <= 2)[:_MOST_COLUMNS]
    gappy = {name for name in counts if gaps_stay and covariates[name].hasnans}
    derived = [
        Derived(each.name, each.sources) if gappy & {each.name, *each.sources} else each
        for each in _derived(frame[[name for name in varied if name in names]])
    ]
    made = {each.name for each in derived}
    flags = [n for n, each in counts.items() if n not in made and set(each.index) == {0, 1}]
    flags = [name for name in flags if not is_categorical(frame[name])]
    return Relations(tuple(derived), tuple(_dummies(covariates[flags])))


def _numbers(column: pd.Series) -> Floats:
    if is_categorical(column):
        return np.where(column.isna(), np.nan, column.cat.codes)
    return column.to_numpy(np.float64)


def _derived(frame: pd.DataFrame) -> list[Derived]:
    values = {str(name): _numbers(column) for name, column in frame.items()}
    numbers = [name for name in values if not is_categorical(frame[name])]
    distinct = frame.nunique()
    rules = list(_rules(frame, values, numbers))
    found: dict[str, Derived] = {}
    # A square is likelier than its root, a product than its ratio, and an exact rule than another.
    likelier = {
        target
        for target, sources, form in rules
        if form.kind not in ("square root", "ratio")
        and _confirmed(target, sources, form, values, may_be_rounded=False)
    }

    def looks_made(name: str) -> tuple[int, int, bool]:
        """Either column may give the other. A hand-made one is named after its source."""
        return sum(other in name for other in values), distinct[name], name in likelier

    for name in sorted(values, key=looks_made)[::-1]:
        free = [other for other in numbers if other != name and other not in found]
        own = (
            _confirmed(name, sources, form, values)
            for target, sources, form in rules
            if target == name and not set(sources) & set(found)
        )
        if rule := next(filter(None, own), None):
            found[name] = rule
            continue
        for source in free:
            if distinct[source] > distinct[name] and _determines(values[source], values[name]):
                found[name] = Derived(name, (source,))
                break
    return list(reversed(found.values()))


def _rules(
    frame: pd.DataFrame, values: dict[str, Floats], numbers: list[str]
) -> Iterator[tuple[str, tuple[str, ...], Form]]:
    """Each column, with the sources and form that nearly fit it in a few patients."""
    distinct = frame.nunique()
    many = [name for name in numbers if distinct[name] > 2]
    paired = [*many, *(name for name in values if distinct[name] == 2)][:_MOST_PAIRED]
    rows = np.flatnonzero(frame[list({*numbers, *paired})].notna().all(axis=1))
    if len(rows) < _FEWEST_ROWS or not numbers:
        return
    rows = rows[:: math.ceil(len(rows) / _PROBE_ROWS)]
    targets = np.column_stack([values[name][rows] for name in numbers])
    with np.errstate(over="ignore", invalid="ignore"):
        limits = _COARSEST_ROUNDING / 2 * targets.std(axis=0)
    tries: list[tuple[tuple[str, ...], Form]] = [((a,), form) for form in _OF_ONE for a in many]
    tries += [(pair, _PRODUCT) for pair in combinations(paired, 2)]
    tries += [(pair, form) for form in _RATIOS for pair in permutations(many[:_MOST_PAIRED], 2)]
    for sources, form in tries:
        design = form.design([values[name][rows] for name in sources])
        if (multipliers := _least_squares(design, targets)) is not None:
            fits = np.abs(targets - design @ multipliers).max(axis=0) < limits
            yield from (
                (numbers[j], sources, form) for j in fits.nonzero()[0] if numbers[j] not in sources
            )


def _least_squares(design: Floats, targets: Floats) -> Floats | None:
    size = np.abs(design).max(axis=0)
    if not (np.isfinite(size) & (size > 0)).all():
        return None
    return np.asarray((np.linalg.lstsq(design / size, targets)[0].T / size).T)


def _confirmed(
    name: str,
    sources: tuple[str, ...],
    form: Form,
    values: dict[str, Floats],
    *,
    may_be_rounded: bool = True,
) -> Derived | None:
    """The rule, if it gives every patient's value to within its rounding."""
    recorded = ~np.isnan([values[each] for each in (name, *sources)]).any(axis=0)
    target, given = values[name][recorded], [values[each][recorded] for each in sources]
    design, exact = form.design(given), _EXACT * target.std()
    multipliers = _least_squares(design, target)
    tolerance = _tolerance(target) if may_be_rounded else exact
    if multipliers is None or np.abs(target - design @ multipliers).max() > tolerance:
        return None
    if len(given) == 1 and len(np.unique(given[0])) <= design.shape[1] and _is_flag(target):
        return None  # a curve passes through any few points, and means nothing between them
    line = np.column_stack([np.ones(len(target)), *given])
    slopes = _least_squares(line, target)
    if slopes is None or np.abs(target - line @ slopes).max() <= exact:
        return None  # the fit leaves out a term that is a sum of others, and says so
    return Derived(name, sources, form, tuple(multipliers.tolist()))


def _is_flag(values: Floats) -> bool:
    return len(np.unique(values)) == 2


def _tolerance(values: Floats) -> float:
    """A little over half the step to which the values were rounded, if that is a fine one."""
    spread = float(values.std())
    for step in (1, 0.1, 0.01, 0.001, 0.0001):
        if np.abs(values / step - np.round(values / step)).max() < 0.01:
            is_fine = step <= _COARSEST_ROUNDING * spread
            return max(0.7 * step * is_fine, _EXACT * spread)
    return _EXACT * spread


def _determines(source: Floats, target: Floats) -> bool:
    """Whether the target is bands of the source, or is the same wherever the source is."""
    recorded = ~np.isnan(source + target)
    source, target = source[recorded], target[recorded]
    if len(source) < _FEWEST_ROWS:
        return False
    if len(source) > _PROBE_ROWS * 2 and _contradicts(source[:_PROBE_ROWS], target[:_PROBE_ROWS]):
        return False
    counts = np.unique(target, return_counts=True)[1]
    if counts.sum() - counts.max() < _FEWEST_OFF_MODE or _contradicts(source, target):
        return False
    changes = np.count_nonzero(np.diff(target[np.argsort(source)]))
    are_bands = changes == len(counts) - 1 and len(counts) * _FEWEST_OFF_MODE <= len(target)
    return bool(are_bands or len(np.unique(source)) * _FEWEST_OFF_MODE / 2 <= len(source))


def _contradicts(source: Floats, target: Floats) -> bool:
    order = np.argsort(source)
    return bool(((np.diff(source[order]) == 0) & (np.diff(target[order]) != 0)).any())


def _dummies(flags: pd.DataFrame) -> Iterator[Dummies]:
    """Sets are grown from the commonest flags, since rare conditions never meet by chance."""
    has = {str(name): (column == 1).to_numpy() for name, column in flags.items()}
    left = sorted(has, key=lambda name: -has[name].sum())
    while left:
        members = [left.pop(0)]
        anyone, stem = has[members[0]], _stem(members[0])
        # Those named alike come first, so that an unrelated flag does not take their place.
        for name in sorted(left, key=lambda name: _stem(name) != stem):
            if (anyone & has[name]).any():
                continue
            asked = flags[[members[0], name]].notna().all(axis=1).to_numpy()
            chance = (1 - anyone[asked].mean()) ** has[name][asked].sum() if asked.any() else 1
            alike = bool(stem) and _stem(name) == stem
            if chance < (_CHANCE_IF_NAMED_ALIKE if alike else _CHANCE) or (alike and members[1:]):
                members.append(name)
                left.remove(name)
                anyone = anyone | has[name]
        if members[1:]:
            has_reference = bool((flags[members] == 0).all(axis=1).any())
            yield Dummies(tuple(name for name in has if name in members), has_reference)


def _stem(name: str) -> str:
    """What comes before a level's name or number: `asa` in `asa_2` and in `asa2`."""
    found = re.fullmatch(r"(.+)[_.: ][^_.: ]+|(\D+)\d+", name)
    return (found[1] or found[2]) if found else ""
