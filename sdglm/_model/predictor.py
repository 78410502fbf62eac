"""A fitted model reduced to what scoring a new patient needs. It is stored as plain JSON."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, overload

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats
from sdglm._design.scope import Scope
from sdglm._design.terms.encoders import ColumnEncoder, Covariate, Encoder
from sdglm._design.terms.tables import as_frame, read_as_fitted
from sdglm._errors import Concern, Note, SdglmWarning, public_error
from sdglm._families import FAMILIES
from sdglm._model.quantiles import critical_value, mixture_quantile
from sdglm._settings import FamilyName

NO_PREDICTION = Concern("no-prediction", "Some patients have no prediction")
IMPUTED_PREDICTION = Concern("imputed-prediction", "Some predictions rest on imputed values")

FORMAT = 3  # 1 had no scope, and 2 no spline, unit or interaction
_PLAIN_FORMAT = 2  # a model with none of those keeps its bytes, and so its registered version
COLUMNS = ("prediction", "conf_low", "conf_high")
IMPUTED_COLUMN = "imputed"

_PATIENTS_AT_ONCE = 500  # with gaps; each has up to a few hundred versions in memory
_LEAST_CHANCE = 0.5  # that a patient with a gap is of a group that the fit holds


@dataclass(frozen=True)
class Predictor:
    """A fitted model that gives new patients a mean outcome and its interval."""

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

    @property
    def columns(self) -> list[str]:
        """The names of the columns of a prediction and its interval."""
        return [f"{column}[{name}]" for name in self.classes for column in COLUMNS] or list(COLUMNS)

    @overload
    def predict(self, patients: Any, alpha: float = ...) -> pd.DataFrame: ...

    @overload
    def predict(
        self, patients: Any, alpha: float, *, interval: bool
    ) -> pd.Series | pd.DataFrame: ...

    def predict(
        self, patients: Any, alpha: float = 0.05, *, interval: bool = True
    ) -> pd.Series | pd.DataFrame:
        """Return the table of `score`, and raise its notes as warnings.

        Without `interval`, return the means alone; a multinomial has a column for each class.
        """
        table, notes = self.score(patients, alpha)
        for note in notes:
            warnings.warn(note.message, SdglmWarning, stacklevel=3)
        if interval:
            return table
        if not self.classes:
            return table["prediction"]
        means = table[[f"prediction[{name}]" for name in self.classes]]
        return means.set_axis(list(self.classes), axis=1)

    def score(self, patients: Any, alpha: float = 0.05) -> tuple[pd.DataFrame, list[Note]]:
        """Return each patient's mean outcome with its interval, and any notes.

        A multinomial has three columns for each class.

        A patient of a group that the fit left out gets NaN. A model that imputes gaps adds the
        column `imputed`: how many covariates the patient lacks.
        """
        patients, mix = as_frame(patients), self.scope.case_mix
        frame = read_as_fitted(patients, self.scope.readable_levels(self.encoder))
        at_ceiling, notes = self.scope.beyond_reach(patients)
        left_out = self.scope.groups_left_out(frame)
        lacking = frame[mix.imputed if mix else []].isna()
        frame = frame[~(_any_of(left_out, len(frame)) | at_ceiling)]
        has_gap = lacking.any(axis=1)[frame.index]
        whole, gappy = frame[~has_gap], frame[has_gap]
        x, unknown = self._design(whole)
        known = ~_any_of(unknown, len(whole))
        tables = [self._means(x[known], alpha).set_axis(whole.index[known])]
        notes += [_no_prediction(*each) for each in (left_out | unknown).items() if each[1].any()]
        if len(gappy):
            tables += self._with_gaps(gappy, alpha, notes)
        table = pd.concat(tables)
        notes += self.scope.range_notes(frame.loc[table.index])
        table = table.reindex(range(len(patients)))
        if mix:
            table[IMPUTED_COLUMN] = lacking.sum(axis=1)
        return table.set_axis(patients.index), notes

    def _design(self, frame: pd.DataFrame) -> tuple[Floats, dict[str, Flags]]:
        """The kept columns, and the groups of rows that they cannot describe."""
        x, unknown = np.empty((0, len(self.encoder.terms))), dict[str, Flags]()
        if len(frame):
            x, unknown = self.encoder.encode_new(frame)
        unknown |= self.scope.broken_ties(x, self.kept, self.encoder.terms)
        return x[:, list(self.kept)], unknown

    def _means(self, x: Floats, alpha: float) -> pd.DataFrame:
        half_widths = critical_value(alpha, self.degrees) * np.array([0.0, -1.0, 1.0])
        blocks = []
        for centre, errors in self._on_link_scale(x):
            values = self._mean(centre[:, None] + errors[:, None] * half_widths)
            values[:, :1] = self._mean(centre[:, None])
            blocks.append(values)
        return self._table(blocks)

    def _with_gaps(
        self, frame: pd.DataFrame, alpha: float, notes: list[Note]
    ) -> list[pd.DataFrame]:
        """Averages over the values that each patient's gaps may have. Adds to `notes`."""
        mix, tables = self.scope.case_mix, []
        assert mix is not None
        notes.append(_imputed(frame[mix.imputed].isna()))
        _, pattern = np.unique(frame.isna(), axis=0, return_inverse=True)
        part = pd.Series(pattern).groupby(pattern).cumcount().to_numpy() // _PATIENTS_AT_ONCE
        for _, patients in frame.groupby([pattern, part]):
            versions, chances = mix.versions(patients)
            x, unknown = self._design(versions)
            chances[_any_of(unknown, len(x)).reshape(chances.shape)] = 0
            known = chances.sum(axis=1) > _LEAST_CHANCE
            x = x[np.repeat(known, chances.shape[1])]
            chances = chances[known] / chances[known].sum(axis=1, keepdims=True)
            tables.append(self._mixed(x, chances, alpha).set_axis(patients.index[known]))
        if lost := len(frame) - sum(map(len, tables)):
            notes.append(
                _no_prediction("the values that a gap is likely to have", np.ones(lost, bool))
            )
        return tables

    def _mixed(self, x: Floats, chances: Floats, alpha: float) -> pd.DataFrame:
        """The interval is for the mean at the true values, so it spans the likely ones."""
        heavier = critical_value(alpha, self.degrees) / critical_value(alpha, np.inf)
        blocks = []
        for centre, errors in self._on_link_scale(x):
            centre, errors = centre.reshape(chances.shape), errors.reshape(chances.shape) * heavier
            mean = (self._mean(centre) * chances).sum(axis=1)
            low = self._mean(mixture_quantile(centre, errors, chances, alpha / 2))
            high = self._mean(-mixture_quantile(-centre, errors, chances, alpha / 2))
            blocks.append(np.column_stack([mean, np.minimum(low, mean), np.maximum(high, mean)]))
        return self._table(blocks)

    def _on_link_scale(self, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The linear predictor and its standard error; for a multinomial, of each class."""
        eta = x @ self.coefficients.reshape(-1, x.shape[1]).T
        if not self.classes:
            yield eta[:, 0], self._errors(x)
        # The delta method on each class's log odds against all the others.
        every = np.column_stack([np.zeros(len(x)), eta])
        for k in range(len(self.classes)):
            others = np.where(np.arange(every.shape[1]) == k, -np.inf, every)
            slope = np.eye(every.shape[1])[k] - special.softmax(others, axis=1)
            gradient = np.hstack([column[:, None] * x for column in slope.T[1:]])
            yield every[:, k] - special.logsumexp(others, axis=1), self._errors(gradient)

    def _mean(self, eta: Floats) -> Floats:
        return np.asarray(special.expit(eta)) if self.classes else FAMILIES[self.family].mean(eta)

    def _table(self, blocks: list[Floats]) -> pd.DataFrame:
        return pd.DataFrame(np.hstack(blocks), columns=self.columns)

    def to_json(self) -> str:
        """Return the text of `model.json`."""
        known = bool(np.isfinite(self.covariance).all())
        encoder = self._column_encoder()
        shaped = encoder.interactions or any(each.knots or each.per for each in encoder.covariates)
        stored = {
            "format": FORMAT if shaped else _PLAIN_FORMAT,
            "family": self.family,
            "classes": self.classes,
            "covariates": [_stored(each) for each in encoder.covariates],
            **({"interactions": encoder.interactions} if shaped else {}),
            "kept": self.kept,
            "coefficients": self.coefficients.tolist(),
            "covariance": self.covariance.tolist() if known else None,
            "degrees": self.degrees if np.isfinite(self.degrees) else None,
            "scope": self.scope.to_stored(),
        }
        return json.dumps(stored, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Predictor":
        """Read the text of a `model.json` of this format or an earlier one."""
        stored = json.loads(text)
        if stored["format"] > FORMAT:
            raise public_error("This model was stored by a later sdglm. Upgrade sdglm to use it.")
        covariates = tuple(map(_covariate, stored["covariates"]))
        interactions = tuple((first, second) for first, second in stored.get("interactions", ()))
        size = len(stored["coefficients"])
        return cls(
            family=stored["family"],
            classes=tuple(stored["classes"]),
            encoder=ColumnEncoder(covariates, interactions),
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
        return self._column_encoder().covariates

    def _column_encoder(self) -> ColumnEncoder:
        assert isinstance(self.encoder, ColumnEncoder), "a formula is code, and is never stored"
        return self.encoder


def _stored(covariate: Covariate) -> dict[str, Any]:
    always = ("name", "levels", "fill")
    return {key: value for key, value in asdict(covariate).items() if value or key in always}


def _covariate(stored: dict[str, Any]) -> Covariate:
    levels, knots = stored["levels"] and tuple(stored["levels"]), tuple(stored.get("knots", ()))
    unit = stored.get("per"), stored.get("unit", "")
    return Covariate(
        stored["name"], levels, stored["fill"], knots, *unit, stored.get("centre", 0.0)
    )


def _any_of(groups: dict[str, Flags], rows: int) -> Flags:
    return np.asarray(np.any([np.zeros(rows, dtype=bool), *groups.values()], axis=0))


def _no_prediction(group: str, rows: Flags) -> Note:
    public = (
        f"The fit holds no patient with {group}, so such patients get no prediction. "
        "Refit once some have responded, or without that covariate."
    )
    return NO_PREDICTION.note(f"{public} Patients: {rows.sum():,}.", public=public)


def _imputed(lacking: pd.DataFrame) -> Note:
    public = (
        f"Some patients lack {' or '.join(map(repr, lacking.columns[lacking.any()]))}. Their "
        "predictions average over the likely values, and their intervals span those."
    )
    return IMPUTED_PREDICTION.note(f"{public} Patients: {len(lacking):,}.", public=public)
