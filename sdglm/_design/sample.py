"""The arrays that the estimator works on."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdglm._arrays import TINY, Flags, Floats, Ints, row_blocks
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY, Patterns
from sdglm._factored import Matrix, as_array

_NO_VARIANCE = 1e-11  # an eigenvalue this far below the largest is rounding
# Keys are rounded to these decimals, so that rounding error cannot decide the order.
_KEY_DECIMALS, _MIX_DECIMALS = 10, 8


class _ReadAsArray:
    """A field that is given as an array or as factors. Factors are multiplied out when read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, sample: object, value: Matrix) -> None:
        vars(sample)[self._name] = value

    def __get__(self, sample: object, owner: type | None = None) -> Floats:
        if sample is None:
            raise AttributeError(self._name)  # tells `dataclass` that the field has no default
        array = vars(sample)[self._name] = as_array(vars(sample)[self._name])
        return array


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The arrays of a sample, or of a resample, which is a set of counts.

    Responders come first, so `[: len(y)]` selects them.

    `x` and `items` are always arrays, and are what is stored. Compute with `x_matrix` and
    `item_matrix`: they are the same arrays or, where `Problem` found the design wide, factors.
    A resample of a wide design holds only the factors, so reading its `x` costs a dense copy.
    """

    x: _ReadAsArray = _ReadAsArray()  # the standardised design
    y: Floats  # (responder, outcome column)
    observed: Floats  # observed surrogates
    items: _ReadAsArray = _ReadAsArray()
    counts: Floats
    pseudo: Floats  # pseudo-observations that the Firth-type safeguard adds to each patient
    # Where surrogates have gaps: the fields of `Patterns`. Columns count through `observed` and
    # then `items`. A column that a patient's pattern lacks holds a filler, which nothing reads.
    pattern: Ints | None = None
    lacking: tuple[tuple[int, ...], ...] = ()
    own_level: tuple[bool, ...] = ()
    shift: Floats | None = None  # with pooling, what takes each responder's flag to Y*
    baseline_terms: Floats | None = None  # further surrogates that only a pooled fit has

    def __post_init__(self) -> None:
        given = vars(self)
        given["_matrices"] = given["x"], given["items"]

    @property
    def size(self) -> int:
        """The number of patients, each taken once."""
        return len(self.counts)

    @property
    def x_matrix(self) -> Matrix:
        """`x` in the form that is cheapest to multiply."""
        matrix: Matrix = vars(self)["_matrices"][0]
        return matrix

    @property
    def item_matrix(self) -> Matrix:
        """`items` in the form that is cheapest to multiply."""
        matrix: Matrix = vars(self)["_matrices"][1]
        return matrix

    @property
    def target(self) -> Floats:
        """What the estimator is fitted to: the outcomes, or with pooling Y*."""
        return self.y if self.shift is None else self.y + self.shift

    def with_matrices(self, x: Matrix, items: Matrix) -> "Sample":
        """Return this sample with another form of the same `x` and `items` to compute with."""
        return self.updated(_matrices=(x, items))

    def updated(self, **changes: Any) -> "Sample":
        """Return a copy with new values of fields other than `x` and `items`.

        It keeps any factors, which `dataclasses.replace` multiplies out and drops.
        """
        assert changes.keys() <= vars(self).keys() - {"x", "items"}
        sample = copy(self)
        vars(sample).update(changes)
        return sample

    def complete_rows(self) -> Ints:
        """Return the rows of the patients who lack no surrogate."""
        return np.arange(self.size) if self.pattern is None else np.flatnonzero(self.pattern == 0)

    def complete_part(self) -> "Sample":
        """Return the sample of the patients who lack no surrogate."""
        if self.pattern is None:
            return self
        rows = self.complete_rows()
        return self.take(rows, self.counts[rows]).updated(pattern=None)

    def counting_complete(self) -> "Sample":
        """Return every row, with a count of 0 for the patients who lack a surrogate."""
        if self.pattern is None:
            return self
        return self.updated(counts=self.counts * (self.pattern == 0), pattern=None)

    def take(self, rows: Ints, counts: Floats, answered: int | None = None) -> "Sample":
        """Return the sample of these rows, with these counts.

        The rows are in increasing order; or in any, if only the first `answered` keep their y.
        """
        responders = rows[: rows.searchsorted(len(self.y)) if answered is None else answered]
        terms = self.baseline_terms
        return Sample(
            x=_take(self.x_matrix, rows),
            y=self.y.take(responders, axis=0),
            observed=_take_array(self.observed, rows),
            items=_take(self.item_matrix, rows),
            counts=counts,
            pseudo=self.pseudo.take(rows),
            pattern=None if self.pattern is None else self.pattern.take(rows),
            lacking=self.lacking,
            own_level=self.own_level,
            shift=None if self.shift is None else self.shift.take(responders, axis=0),
            baseline_terms=None if terms is None else terms.take(rows, axis=0),
        )


def _take(block: Matrix, rows: Ints) -> Matrix:
    return _take_array(block, rows) if isinstance(block, np.ndarray) else block[rows]


def _take_array(block: Floats, rows: Ints) -> Floats:
    """NumPy would visit every row even of a block with no columns."""
    return block.take(rows, axis=0) if block.shape[1] else np.empty((len(rows), 0))


def ordered_sample(
    x: Floats,
    y: Floats,
    observed: Floats,
    items: Floats,
    responded: Flags,
    patterns: Patterns | None = None,
    ties: Sequence[Floats] = (),
) -> tuple[Sample, Ints]:
    """The sample in canonical order, and the given row behind each of its patients."""
    member, lacking, own_level = patterns or Patterns()
    has_gaps = [] if member is None else [np.sign(member)[:, None].astype(np.float64)]
    order = canonical_order([x, observed, items, *has_gaps], y, responded, ties)
    row_of_y = np.flatnonzero(responded).searchsorted(order[: len(y)])
    x = x.take(order, axis=0)
    # Half an event and half a non-event for each coefficient, in responders' units.
    pseudo = leverage(x) * len(x) / len(y)
    sample = Sample(
        x=x,
        y=y[row_of_y],
        observed=observed[order],
        items=items[order],
        counts=np.ones(len(x)),
        pseudo=pseudo,
    )
    if member is not None:
        sample = replace(sample, pattern=member[order], lacking=lacking, own_level=own_level)
    return sample, order


def leverage(*columns: Floats) -> Floats:
    """Return the hat matrix's diagonal, for these blocks of columns side by side, of any rank."""
    values, vectors = np.linalg.eigh(sum(part.T @ part for part in _by_rows(columns)))
    keep = values > _NO_VARIANCE * values[-1]
    whitening = vectors[:, keep] / np.sqrt(values[keep])
    whitened = (part @ whitening for part in _by_rows(columns))
    return np.concatenate([np.einsum("ij,ij->i", part, part) for part in whitened])


def _by_rows(columns: Sequence[Floats]) -> Iterator[Floats]:
    for rows in row_blocks(len(columns[0]), sum(each.shape[1] for each in columns)):
        yield np.hstack([each[rows] for each in columns])


def canonical_order(
    blocks: list[Floats], y: Floats, responded: Flags, ties: Sequence[Floats] = ()
) -> Ints:
    """An order of the patients that ignores the input's row order, units and labels.

    Folds and resamples are drawn in this order. The key is each patient's leverage among all
    the columns, which no linear recoding changes; patients who tie on it are all but always
    identical, and so interchangeable. `ties` orders those by any further values that matter.
    """
    outcomes = np.zeros((len(responded), y.shape[1]))
    outcomes[responded] = (y - y.mean(axis=0)) / y.std(axis=0)
    everything = [*blocks, outcomes, responded[:, None].astype(np.float64)]
    key = np.round(np.log(leverage(*everything) + TINY), _KEY_DECIMALS)
    # Symmetric data tie on leverage; any fixed mix of the columns tells such patients apart.
    mixed: list[Floats] = [
        part @ np.sqrt(np.arange(2, part.shape[1] + 2)) for part in _by_rows(everything)
    ]
    mix = np.concatenate(mixed).round(_MIX_DECIMALS)
    return np.lexsort(np.vstack([*ties, mix, key, ~responded]))


def known_without_survey(sample: Sample) -> Flags:
    """Flag the responders whose outcome death or revision decided."""
    n1 = len(sample.y)
    return (
        np.full(n1, False)
        if sample.pattern is None
        else sample.pattern[:n1] == DECIDED_WITHOUT_SURVEY
    )
