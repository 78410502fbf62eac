"""How the covariates vary together, to predict for a new patient who lacks some of them.

It is stored with the model, so it holds only summaries of groups of patients.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.encoders import Levels, as_levels

_SMALLEST_GROUP = 11  # no stored number describes fewer patients
_BANDS = 40  # of a number, each with as many patients and stood for by their mean
_RIDGE = 1e-3  # on correlations, which a full set of levels makes singular
_FARTHEST = 4.0  # in SDs: a number further out says no more about the other covariates
_MOST_VERSIONS = 256  # of a patient with several gaps


@dataclass(frozen=True)
class Margin:
    name: str
    values: tuple[float, ...] | tuple[str, ...]  # numbers or levels
    shares: tuple[float, ...]
    imputed: bool  # whether a gap in it is allowed

    @property
    def has_levels(self) -> bool:
        return isinstance(self.values[0], str)

    def features(self, cells: Any) -> Floats:
        """The number itself, or a flag for each level."""
        if self.has_levels:
            return np.asarray(np.asarray(cells, object)[:, None] == np.array(self.values), float)
        return np.asarray(cells, np.float64)[:, None]


@dataclass(frozen=True)
class CaseMix:
    margins: tuple[Margin, ...]
    mean: tuple[float, ...]  # of the margins' features
    covariance: tuple[tuple[float, ...], ...]

    @classmethod
    def learn(
        cls, frame: pd.DataFrame, levels: dict[str, Levels], imputed: set[str]
    ) -> "CaseMix | None":
        """From a completed table. None if no covariate may be imputed."""
        margins, blocks, usual = [], [], np.ones(len(frame), bool)
        for name, known in levels.items():
            column = frame[name]
            if column.hasnans:  # it has an indicator
                continue
            cells = column if known is None else as_levels(column).astype(str)
            if (margin := _margin(name, cells, name in imputed)) is None:
                continue
            margins.append(margin)
            blocks.append(margin.features(cells))
            if cells.nunique() <= _BANDS or margin.has_levels:
                usual &= cells.isin(margin.values).to_numpy() | _is_banded(cells)
        if not any(margin.imputed for margin in margins):
            return None
        features = np.hstack(blocks)
        # Without those of a rare value, whose other covariates the moments would give away.
        enough = usual.sum() >= _SMALLEST_GROUP
        features = features[usual] if enough else features
        covariance = np.atleast_2d(np.cov(features, rowvar=False))
        covariance = covariance if enough else np.diag(covariance.diagonal())
        rows = tuple(map(tuple, covariance.tolist()))
        return cls(tuple(margins), tuple(features.mean(axis=0).tolist()), rows)

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "CaseMix":
        margins = (
            Margin(each["name"], tuple(each["values"]), tuple(each["shares"]), each["imputed"])
            for each in stored["margins"]
        )
        return cls(tuple(margins), tuple(stored["mean"]), tuple(map(tuple, stored["covariance"])))

    @property
    def imputed(self) -> list[str]:
        return [margin.name for margin in self.margins if margin.imputed]

    def versions(self, patients: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """Of patients who lack the same covariates: each one's completed rows, and their chances.

        The gaps are filled in turn. The chances are (patient, version), in the order of the rows.
        """
        lacking = [m for m in self.margins if m.imputed and patients[m.name].hasnans]
        given = [m for m in self.margins if not patients[m.name].hasnans]
        frame, chances = patients.reset_index(drop=True), np.ones((len(patients), 1))
        for margin in lacking:
            count, versions = len(margin.values), chances.shape[1]
            chances = chances.reshape(-1, 1) * self._chances(margin, given, frame)
            chances, places = _thinned(chances.reshape(len(patients), -1))
            earlier = places // count + versions * np.arange(len(patients))[:, None]
            frame = frame.take(earlier.ravel()).reset_index(drop=True)
            values = np.array(margin.values)[places.ravel() % count]
            frame[margin.name] = pd.Series(values, dtype=frame[margin.name].dtype)
            given.append(margin)
        return frame, chances

    def _chances(self, margin: Margin, given: list[Margin], frame: pd.DataFrame) -> Floats:
        """Bayes' rule, with the given covariates normal about a mean that is linear in this one."""
        logs = np.tile(np.log(margin.shares), (len(frame), 1))
        if given:
            covariance, mean = np.array(self.covariance), np.array(self.mean)
            spread = np.sqrt(covariance.diagonal())
            spread[spread == 0] = np.inf
            correlation = covariance / np.outer(spread, spread) + _RIDGE * np.eye(len(mean))
            own, others = self._places([margin]), self._places(given)
            seen = np.hstack([each.features(frame[each.name]) for each in given])
            seen = (seen - mean[others]) / spread[others]
            is_number = np.isin(others, self._places([m for m in given if not m.has_levels]))
            seen = np.where(is_number, seen.clip(-_FARTHEST, _FARTHEST), seen)
            across = correlation[np.ix_(own, others)]
            slopes = np.linalg.solve(correlation[np.ix_(own, own)], across)
            expected = (margin.features(margin.values) - mean[own]) / spread[own] @ slopes
            residual = correlation[np.ix_(others, others)] - across.T @ slopes
            pull = np.linalg.solve(residual, expected.T)
            logs += seen @ pull - (expected.T * pull).sum(axis=0) / 2
        return np.asarray(special.softmax(logs, axis=1))

    def _places(self, wanted: list[Margin]) -> Ints:
        """Of these margins' features."""
        owners = [m.name for m in self.margins for _ in (m.values if m.has_levels else [m.name])]
        places = [j for each in wanted for j, name in enumerate(owners) if name == each.name]
        return np.array(places, np.int64)


def _is_banded(cells: pd.Series) -> bool:
    """Whether it is a number with too many values, or too rare ones, to list."""
    if cells.dtype.kind != "f":
        return False
    counts = cells.value_counts()
    rare = counts[counts < _SMALLEST_GROUP].sum()
    return len(counts) > _BANDS or (len(counts) > 2 and rare >= _SMALLEST_GROUP)


def _margin(name: str, cells: pd.Series, imputed: bool) -> Margin | None:
    """None if no value is held by enough patients."""
    if _is_banded(cells):
        ordered = np.sort(cells.to_numpy())
        bands = np.array_split(ordered, max(min(_BANDS, len(ordered) // _SMALLEST_GROUP), 1))
        means = np.array([band.mean().clip(band[0], band[-1]) for band in bands])
        means = np.rint(means) if (ordered == np.rint(ordered)).all() else means
        counts = pd.Series([len(band) for band in bands]).groupby(means).sum()
    else:
        counts = cells.value_counts().sort_index()
        counts = counts[counts >= _SMALLEST_GROUP]
    if counts.empty:
        return None
    shares = (float(f"{share:.3g}") for share in counts / counts.sum())
    return Margin(name, tuple(counts.index.tolist()), tuple(shares), imputed)


def _thinned(chances: Floats) -> tuple[Floats, Ints]:
    """At most `_MOST_VERSIONS` of each patient's versions, and their places."""
    patients, versions = chances.shape
    if versions <= _MOST_VERSIONS:
        return chances, np.tile(np.arange(versions), (patients, 1))
    evenly = (np.arange(_MOST_VERSIONS) + 0.5) / _MOST_VERSIONS
    places = np.array([row.searchsorted(evenly) for row in chances.cumsum(axis=1)])
    return np.full(places.shape, 1 / _MOST_VERSIONS), places
