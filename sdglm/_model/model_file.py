"""Write a model's file, and read it back. A study's model is written as a run's `model.json` is."""

import json
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdglm._design.terms.encoders import ColumnEncoder, Encoder
from sdglm._design.terms.tables import read_as_fitted
from sdglm._errors import InputError, public_error
from sdglm._families import FAMILIES
from sdglm._model.formula import SavedFormula
from sdglm._model.predictor import Predictor
from sdglm._model.translation import cannot_be_saved
from sdglm._settings import FamilyName

FORMULA_FORMAT = 1


@dataclass(frozen=True, repr=False, eq=False)
class SavedModel:
    """A model from a file. It predicts as its `Result` did."""

    _predictor: Predictor

    @property
    def family(self) -> FamilyName:
        return self._predictor.family

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns that `predict` needs."""
        return tuple(self._predictor.encoder.levels)

    @property
    def params(self) -> pd.Series:
        return pd.Series(self._predictor.coefficients, self._terms(), copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(self._predictor.covariance.diagonal()), self._terms())

    def cov_params(self) -> pd.DataFrame:
        return pd.DataFrame(self._predictor.covariance, self._terms(), self._terms(), copy=True)

    def predict(
        self, new_data: Any, *, interval: bool = False, alpha: float = 0.05
    ) -> pd.Series | pd.DataFrame:
        """Return each new patient's mean outcome, as `Result.predict` does."""
        return self._predictor.predict(new_data, alpha, interval=interval)

    def __repr__(self) -> str:
        return f"Saved {self.family} model\n{self.params.to_string()}"

    def _terms(self) -> list[str]:
        model = self._predictor
        kept = [model.encoder.terms[place] for place in model.kept]
        return [f"{name}: {term}" for name in model.classes[1:] for term in kept] or kept


def model_json(predictor: Predictor, patients: pd.DataFrame) -> str:
    """Return the text of a model's file.

    `patients` are the fit's. They only prove that the saved formula is the same one.
    """
    if isinstance(predictor.encoder, ColumnEncoder):
        return predictor.to_json()
    frame = read_as_fitted(patients, predictor.scope.readable_levels(predictor.encoder))
    frame = frame.dropna() if predictor.scope.case_mix else frame
    design, _ = predictor.encoder.encode_new(frame)  # refuses a term that depends on other rows
    text = json.dumps(
        {
            "formula_format": FORMULA_FORMAT,
            "formula": SavedFormula.of(predictor.encoder).model_dump(exclude_defaults=True),
            "model": json.loads(replace(predictor, encoder=ColumnEncoder(())).to_json()),
        },
        allow_nan=False,
    )
    _require_same(design, _predictor(text).encoder, frame)
    return text


def load_model(path: str | PathLike[str]) -> SavedModel:
    """Open a file from `Result.save`, or a run's `model.json`. Nothing in it is run as code.

    Raises:
        InputError: The file cannot be read, or is not a whole model.
    """
    path = Path(path).expanduser()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The model {path} cannot be read: {error.strerror}. Give the path of its JSON file."
        ) from None
    try:
        model = SavedModel(_predictor(content))
        _require_whole(model)
    except InputError:
        raise
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is not an sdglm model, or is damaged. Give a file from `Result.save`, or a "
            "run's model.json."
        ) from error
    return model


def _predictor(text: str | bytes) -> Predictor:
    stored = json.loads(text)
    if "formula_format" not in stored:
        return Predictor.from_json(text)
    if stored["formula_format"] > FORMULA_FORMAT:
        raise public_error("This model was saved by a later sdglm. Upgrade sdglm to use it.")
    formula = SavedFormula.model_validate(stored["formula"])
    if any(part.factor not in formula.factors for each in formula.products for part in each.parts):
        raise ValueError("a product names no factor")
    return replace(Predictor.from_json(json.dumps(stored["model"])), encoder=formula.encoder())


def _require_whole(model: SavedModel) -> None:
    has_classes = bool(model._predictor.classes)
    if FAMILIES[model.family].has_classes != has_classes or not np.isfinite(model.params).all():
        raise ValueError("the family and the coefficients do not agree")
    model.cov_params()  # raises unless it has a row and a column for each term


def _require_same(design: Any, saved: Encoder, frame: pd.DataFrame) -> None:
    again, _ = saved.encode_new(frame)
    if again.shape != design.shape:
        raise cannot_be_saved(" + ".join(saved.levels))
    same = np.isclose(again, design, rtol=1e-9, atol=1e-12 * np.abs(design).max(axis=0)).all(axis=0)
    if not same.all():
        raise cannot_be_saved(saved.terms[int(same.argmin())])
