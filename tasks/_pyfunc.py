"""How MLflow loads a registered model. Stored models name this module, so it cannot move."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdglm._inference.predictor import Predictor


class _Model:
    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def predict(self, model_input: Any, params: object = None) -> pd.DataFrame:
        plain = isinstance(model_input, dict | list | np.ndarray)
        return self._predictor.predict(pd.DataFrame(model_input) if plain else model_input)


def _load_pyfunc(data_path: str) -> _Model:
    return _Model(Predictor.from_json(Path(data_path).read_text(encoding="utf-8")))
