"""From extracts to the analysis table. Start at `build.py`, which goes in this order:

rows       sources, identity, events, waves, records: which rows stand, and whom each is about
variables  variables, selection, guards: what the study names, and whether it may use that
links      timing, linking, interim, ending: who is due, and each operation's surveys
cohort     members, lacking, outcome, predictors, groups, roles, shapes, digest

Beside that:

review, advice             every fault of a study that was refused, and the lines that mend it
feeds, timeline, shortfall a source that has stopped
completeness, due          matched surveys against a target
reduction, erasure         a snapshot without its unused columns, or without a patient
new_patients               a file to score
"""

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
