"""The public data, read through the project's own study files."""

import tomllib
from pathlib import Path
from typing import Any

from benchmarks.knee import reference_folder
from sdglm._cohort.build import build_cohort
from sdglm._cohort.cohort import Cohort
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import Study

_STUDIES = Path(__file__).resolve().parents[2] / "data" / "studies"
_EQ5D = [
    f"Pre-Op Q {name}" for name in ("Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety")
]


def knee(year: str) -> Cohort:
    return _cohort(_knee_study(year))


def eq5d(year: str) -> Cohort:
    """The knee study's covariates, with the EQ-5D index as the score and its five items."""
    study = _knee_study(year)
    study["table"]["missing"] = {
        name: codes for name, codes in study["table"]["missing"].items() if "Knee" not in name
    } | {name: [9] for name in _EQ5D}
    outcome = {"pre": "Pre-Op Q EQ5D Index", "post": "Post-Op Q EQ5D Index", "mcid": 0.074}
    return _cohort(study | {"outcome": outcome, "surrogate": {"items": _EQ5D}})


def pain() -> Cohort:
    return _cohort(_study("choir-pain"))


def _knee_study(year: str) -> dict[str, Any]:
    study = _study("nhs-knee")
    study["table"]["path"] = f"nhs-knee/*{year}.csv*"
    return study


def _study(name: str) -> dict[str, Any]:
    return tomllib.loads((_STUDIES / f"{name}.toml").read_text())


def _cohort(document: dict[str, Any]) -> Cohort:
    study = Study.model_validate(document | {"folder": reference_folder()})
    return build_cohort(study, take_snapshot(study))
