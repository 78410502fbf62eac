"""Give a served model the cells of a CSV request as they were written.

MLflow reads CSV with pandas's defaults, which turn the level `None` into a gap and `007` into 7.
The table that it passes on looks like one from JSON, whose gaps are real, and it has no setting
or hook for this. So the text is taken from the call in MLflow that read it. That relies on names
that MLflow keeps private: check them when it is upgraded. A model pins the MLflow that made it.
"""

import inspect
from collections.abc import Collection, Iterable
from io import StringIO
from pathlib import Path
from typing import Any

import pandas as pd

from sdglm._errors import public_error

_SERVER = "mlflow.pyfunc.scoring_server"


def as_written(
    patients: pd.DataFrame, categorical: Collection[str], known_words: Iterable[str]
) -> pd.DataFrame:
    """Return the table with the text that pandas changed put back, if it is from a CSV request.

    `known_words` are the levels, codes and labels that mean something to the model.
    """
    call = _server_call()
    if isinstance(call.get("csv_input"), StringIO):  # `mlflow models serve`
        text = call["csv_input"].getvalue()
    elif call.get("content_type") != "csv":
        return patients
    elif call.get("input_path"):  # `mlflow models predict`
        text = Path(call["input_path"]).read_text(encoding="utf-8")
    elif all(map(_survives_pandas, known_words)):
        return patients
    else:
        raise public_error(
            "MLflow would read a level or a code of this model as a gap or as another number. "
            "Give the CSV file with --input-path and not on standard input, or give JSON."
        )
    if not pd.read_csv(StringIO(text)).equals(patients):
        return patients  # a model that wraps this one has made its own table
    written = pd.read_csv(StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
    restored = patients.astype(object)
    for name in patients.columns:
        padded = written[name].str.fullmatch(r"0\d+", na=False).to_numpy()  # a code, such as 01
        changed = patients[name].isna().to_numpy() | padded | (name in categorical)
        restored.loc[changed, name] = written[name].to_numpy()[changed]
    return restored


def _server_call() -> dict[str, Any]:
    """The variables of the scoring server's call that led here, or none if it is not the caller."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != _SERVER:
        frame = frame.f_back
    return dict(frame.f_locals) if frame else {}


def _survives_pandas(word: str) -> bool:
    read = pd.read_csv(StringIO(pd.Series([word]).to_csv(index=False))).iloc[0, 0]
    return not word or str(read) == word
