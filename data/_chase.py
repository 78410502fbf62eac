"""Write the hospital of `sdglm demo` with its chase: `python -m sdglm.data._chase FOLDER`.

Each month's draw is made as `sdglm chase` makes it. Those who are reached give the form that
`make_hospital` had hidden, so the truth stays known.
"""

import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from sdglm._cohort.draw import ChaseOnDay
from sdglm._disclosure.spreadsheet import safe_csv
from sdglm._extracts.snapshot import DRAW_NAME, take_snapshot
from sdglm._study import load_study
from sdglm.data._records import write_extracts
from sdglm.data._surgeons import make_hospital

DRAW_DAYS = pd.date_range("2021-06-01", "2025-04-01", freq="MS")

_STUDY = Path(__file__).parent / "demo" / "full" / "study.toml"
_DRAWN_A_MONTH = 20  # by `sdglm plan`, enough to find a surgeon who is 12 points off
_FROM_DAY = 380  # late in the window, yet a month's frame has two weeks of it left
_REACH = 0.7  # of those who would not have answered anyway, however they fared
_DAYS_OF_CALLING = 14


def write_chased_hospital(folder: Path, days: Iterable[pd.Timestamp] = DRAW_DAYS) -> None:
    """Write the study, the extracts, a draw for each day, and the forms that the calls brought."""
    operations, surveys = make_hospital()
    write_extracts(folder, operations, surveys)
    if not (folder / _STUDY.name).exists():
        shutil.copy(_STUDY, folder)
    (folder / "draws").mkdir(exist_ok=True)
    study, random = load_study(folder / _STUDY.name), np.random.default_rng(0)
    hidden, chased = _hidden_forms(operations, surveys), surveys[:0]
    before_calls = study.model_copy(
        update={
            "surveys": study.surveys and study.surveys.model_copy(update={"path": ("surveys.csv",)})
        }
    )
    for day in days:
        snapshot = take_snapshot(before_calls, day.date())
        chase = ChaseOnDay(before_calls, snapshot, day.date(), _FROM_DAY)
        record = chase.draw(_DRAWN_A_MONTH).record
        if record is None:
            raise FileExistsError(f"{folder} has draws already.")
        file = folder / "draws" / f"{DRAW_NAME}{day.date()}.csv"
        file.write_bytes(safe_csv(record).encode("utf-8-sig"))
        drawn = record[record["drawn"] == 1]
        keys = pd.MultiIndex.from_arrays([drawn["id"], pd.to_datetime(drawn["operation_date"])])
        forms = hidden[hidden.index.isin(keys)]
        forms = forms[random.random(len(forms)) < _REACH]
        waits = pd.to_timedelta(random.integers(1, _DAYS_OF_CALLING, len(forms)), unit="D")
        chased = pd.concat([chased, forms.assign(completed=day + waits)])
    chased = chased.sort_values(["completed", "mrn"])
    chased.to_csv(folder / "chased-surveys.csv", index=False, lineterminator="\n")


def _hidden_forms(operations: pd.DataFrame, surveys: pd.DataFrame) -> pd.DataFrame:
    """The final forms that were never sent, by the patient and the day of the operation."""
    every = make_hospital(nothing_hidden=True)[1]
    forms = pd.concat([every, surveys]).drop_duplicates(keep=False)
    forms = forms.merge(operations[["mrn", "surgery_date"]], on="mrn")
    forms = forms[(forms["completed"] - forms["surgery_date"]).dt.days.between(300, 425)]
    keyed: pd.DataFrame = forms.set_index(["mrn", "surgery_date"], drop=False)
    return keyed.drop(columns="surgery_date")


if __name__ == "__main__":
    write_chased_hospital(Path(sys.argv[1]))
