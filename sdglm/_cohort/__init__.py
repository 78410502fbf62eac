"""From extracts to the analysis table."""

from sdglm._cohort.build import build_cohort
from sdglm._cohort.cohort import AttritionStep, Cohort
from sdglm._cohort.new_patients import read_new_patients
from sdglm._cohort.outcome import coded_as_one
from sdglm._extracts.snapshot import Snapshot, SourceFile, take_snapshot
from sdglm._extracts.transient import SourceChangedError, TransientSourceError

__all__ = [
    "AttritionStep",
    "Cohort",
    "Snapshot",
    "SourceChangedError",
    "SourceFile",
    "TransientSourceError",
    "build_cohort",
    "coded_as_one",
    "read_new_patients",
    "take_snapshot",
]
