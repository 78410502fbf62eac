"""A fitted model reduced to what scoring a new patient needs. It is stored as plain JSON."""

import json
import warnings
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats
from sdglm._design.encoders import ColumnEncoder, Covariate, Encoder
from sdglm._design.scope import Scope
from sdglm._design.tables import as_frame, read_as_fitted
from sdglm._errors import Concern, Note, SdglmWarning, plain_error
from sdglm._families import FAMILIES
from sdglm._inference.quantiles import critical_value
from sdglm._settings import FamilyName

NO_PREDICTION = Concern("no-prediction", "Some patients have no prediction")

FORMAT = 2  # 1 had no scope
COLUMNS = ("prediction", "conf_low", "conf_high")


@dataclass(frozen=True)
class Predictor:
    family: FamilyName
    classes: tuple[str, ...]
    encoder: Encoder
    kept: tuple[int, ...]
    coefficients: Floats
    covariance: Floats
    degrees: float
    scope: Scope = field(default_factory=Scope)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._columns())

    @property
    def categorical(self) -> tuple[str, ...]:
        return tuple(each.name for each in self._columns() if each.levels is not None)

    @property
    def references(self) -> tuple[str, ...]:
        """The class and the levels against which the coefficients are measured."""
        levels = [each.levels for each in sorted(self._columns(), key=lambda each: each.name)]
        return tuple(each[0] for each in (self.classes, *levels) if each)

    def predict(self, patients: Any, alpha: float = 0.05) -> pd.DataFrame:
        """As `score`, with its notes as warnings."""
        table, notes = self.score(patients, alpha)
        for note in notes:
            warnings.warn(note.message, SdglmWarning, stacklevel=3)
        return table

    def score(self, patients: Any, alpha: float = 0.05) -> tuple[pd.DataFrame, list[Note]]:
        """The mean outcome with its interval; for a multinomial, three columns for each class.

        A patient of a group that the fit left out gets NaN.
        """
        patients = as_frame(patients)
        frame = read_as_fitted(patients, self.scope.readable_levels(self.encoder))
        left_out = self.scope.groups_left_out(frame)
        frame = frame[~_any_of(left_out, len(frame))]
        x, unknown = np.empty((0, len(self.encoder.terms))), dict[str, Flags]()
        if len(frame):
            x, unknown = self.encoder.encode_new(frame)
        unknown |= self.scope.broken_ties(x, self.kept, self.encoder.terms)
        known = ~_any_of(unknown, len(frame))
        notes = [_no_prediction(*group) for group in (left_out | unknown).items() if group[1].any()]
        notes += self.scope.range_notes(frame[known])
        table = self._means(x[known][:, list(self.kept)], alpha).set_axis(frame.index[known])
        return table.reindex(range(len(patients))).set_axis(patients.index), notes

    def _means(self, x: Floats, alpha: float) -> pd.DataFrame:
        eta = x @ self.coefficients.reshape(-1, x.shape[1]).T
        reach = critical_value(alpha, self.degrees) * np.array([0.0, -1.0, 1.0])
        family = FAMILIES[self.family]
        if not self.classes:
            values = family.mean(eta + self._errors(x)[:, None] * reach)
            values[:, :1] = family.mean(eta)
            return pd.DataFrame(values, columns=COLUMNS)
        # The delta method on each class's log odds against all the others.
        every = np.column_stack([np.zeros(len(x)), eta])
        blocks = []
        for k, name in enumerate(self.classes):
            others = np.where(np.arange(every.shape[1]) == k, -np.inf, every)
            log_odds = every[:, k] - special.logsumexp(others, axis=1)
            slope = np.eye(every.shape[1])[k] - special.softmax(others, axis=1)
            gradient = np.hstack([column[:, None] * x for column in slope.T[1:]])
            values = special.expit(log_odds[:, None] + self._errors(gradient)[:, None] * reach)
            values[:, 0] = special.expit(log_odds)
            blocks.append(pd.DataFrame(values, columns=[f"{c}[{name}]" for c in COLUMNS]))
        return pd.concat(blocks, axis=1)

    def to_json(self) -> str:
        known = bool(np.isfinite(self.covariance).all())
        stored = {
            "format": FORMAT,
            "family": self.family,
            "classes": self.classes,
            "covariates": [asdict(each) for each in self._columns()],
            "kept": self.kept,
            "coefficients": self.coefficients.tolist(),
            "covariance": self.covariance.tolist() if known else None,
            "degrees": self.degrees if np.isfinite(self.degrees) else None,
            "scope": asdict(self.scope),
        }
        return json.dumps(stored, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Predictor":
        stored = json.loads(text)
        if stored["format"] > FORMAT:
            raise plain_error("This model was stored by a later sdglm. Upgrade sdglm to use it.")
        covariates = [
            Covariate(each["name"], each["levels"] and tuple(each["levels"]), each["fill"])
            for each in stored["covariates"]
        ]
        size = len(stored["coefficients"])
        return cls(
            family=stored["family"],
            classes=tuple(stored["classes"]),
            encoder=ColumnEncoder(tuple(covariates)),
            kept=tuple(stored["kept"]),
            coefficients=np.array(stored["coefficients"], dtype=np.float64),
            covariance=np.array(stored["covariance"] or np.full((size, size), np.nan)),
            degrees=stored["degrees"] or np.inf,
            scope=Scope.from_stored(stored["scope"]) if stored["format"] > 1 else Scope(),
        )

    def _errors(self, rows: Floats) -> Floats:
        variances: Floats = ((rows @ self.covariance) * rows).sum(axis=1)
        return np.sqrt(np.maximum(variances, 0))

    def _columns(self) -> tuple[Covariate, ...]:
        assert isinstance(self.encoder, ColumnEncoder), "a formula is code, and is never stored"
        return self.encoder.covariates


def _any_of(groups: dict[str, Flags], rows: int) -> Flags:
    return np.asarray(np.any([np.zeros(rows, dtype=bool), *groups.values()], axis=0))


def _no_prediction(group: str, rows: Flags) -> Note:
    public = (
        f"The fit holds no patient with {group}, so such patients get no prediction. "
        "Refit once some have responded, or without that covariate."
    )
    return NO_PREDICTION.note(f"{public} Patients: {rows.sum():,}.", public=public)
