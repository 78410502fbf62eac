"""How MLflow loads a registered model. Stored models name this module, so it cannot move.

A model also carries a copy of this module and of all that it imports, for where sdglm is absent.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdglm._design.terms.tables import as_frame
from sdglm._model.covariate_rules import CovariateRules
from sdglm._model.predictor import Predictor
from sdglm.tasks._csv_request import as_written


class _Model:
    def __init__(self, predictor: Predictor, rules: CovariateRules | None = None) -> None:
        self._predictor, self._rules = predictor, rules

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        patients = as_written(_as_table(model_input), self._predictor.categorical, self._words())
        if self._rules:
            patients = self._rules.apply(patients, (params or {}).get("values", "auto"))
        return self._predictor.predict(patients)

    def _words(self) -> Iterator[str]:
        """The levels, codes and labels that a patient's values may be."""
        predictor = self._predictor
        for levels in predictor.scope.readable_levels(predictor.encoder).values():
            yield from levels or ()
        for rules in self._rules.covariates.values() if self._rules else ():
            yield from (*rules.recode, *rules.labels, *rules.labels.values())
            scales = rules.item.scales if rules.item else ()
            if any(re.fullmatch(words, "none") for scale in scales for words in scale):
                yield "None"


def _as_table(given: Any) -> pd.DataFrame:
    if isinstance(given, dict) and all(np.ndim(value) == 0 for value in given.values()):
        given = [given]  # one patient
    if isinstance(given, dict | list):
        given = _unwrapped(given)
    table = pd.DataFrame(given) if isinstance(given, dict | list | np.ndarray) else as_frame(given)
    # If the signature lists inputs, MLflow turns a dict of lists of text into one row of lists.
    cells = table.iloc[0].to_dict() if len(table) == 1 else {}
    if cells and all(isinstance(cell, list | np.ndarray) for cell in cells.values()):
        return pd.DataFrame(cells)
    return table


def _unwrapped(given: Any) -> Any:
    """MLflow's server wraps each value of a JSON record in an array with no dimensions."""
    if isinstance(given, dict):
        return {name: _unwrapped(value) for name, value in given.items()}
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return given.item()
    if isinstance(given, list) or (isinstance(given, np.ndarray) and given.dtype == object):
        return [_unwrapped(each) for each in given]
    return given


def _load_pyfunc(data_path: str) -> _Model:
    """A model of the first release, which has no rules."""
    return _Model(Predictor.from_json(Path(data_path).read_bytes()))


def load_with_rules(data_path: str, rules_name: str) -> _Model:
    """Stored models name this function too."""
    path = Path(data_path)
    rules = CovariateRules.from_json(path.with_name(rules_name).read_bytes())
    return _Model(Predictor.from_json(path.read_bytes()), rules)
