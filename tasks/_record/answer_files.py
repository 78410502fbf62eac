"""The answers that may be shown, as files of the run's folder. MLflow gets them too."""

from sdglm._disclosure.answers import ShownAnswers
from sdglm.tasks._store.files import json_bytes

ANSWERS_FILE = "answers.json"


def answer_files(shown: ShownAnswers) -> dict[str, bytes]:
    """Return answers.json and a CSV file for each of the main tables, by file name."""
    tables = {f"{name}.csv": csv.encode("utf-8-sig") for name, csv in shown.spreadsheets().items()}
    return {ANSWERS_FILE: json_bytes(shown.as_json()), **tables}
