"""Put a study's cohort through the checks that every analysis table gets."""

from dataclasses import replace

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._cohort.members import Members
from sdglm._cohort.provenance import hidden_fields, source_columns
from sdglm._plausibility.checks import plausibility_notes
from sdglm._plausibility.table import AnalysisTable


def with_plausibility_notes(cohort: Cohort, members: Members) -> Cohort:
    """Return the cohort with a warning for each thing in it that is hard to believe."""
    others = pd.DataFrame(index=cohort.table.index) if cohort.groups is None else cohort.groups
    analysis = AnalysisTable(
        cohort.table,
        cohort.roles,
        cohort.family,
        cohort.scores,
        others,
        in_study=True,
        method=members.study.model.method,
        sources=source_columns(members),
        later_score=members.selection.after.name,
        all_predictors=members.all_predictors,
        hidden_fields=hidden_fields(members),
    )
    return replace(cohort, notes=(*cohort.notes, *plausibility_notes(analysis)))
