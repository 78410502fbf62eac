"""The answers that may be shown, as files of the run's folder. MLflow gets them too."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sdglm._disclosure.spreadsheet import safe_csv
from sdglm.tasks._store.files import json_bytes

ANSWERS_FILE = "answers.json"
# The tables that a reader may want in a spreadsheet, each as NAME.csv.
_SPREADSHEETS = ("means", "providers", "effects", "joint_tests")


def answer_files(shown: Mapping[str, Any]) -> dict[str, bytes]:
    """`shown` is `Findings.answers`, in which a table is a list of rows."""
    files = {ANSWERS_FILE: json_bytes(shown)}
    for name in _SPREADSHEETS:
        if rows := shown.get(name):
            table = pd.DataFrame(rows, dtype=object)  # so that a count beside a gap stays whole
            files[f"{name}.csv"] = safe_csv(table).encode("utf-8-sig")
    return files
