"""Run every check of an analysis table."""

from sdglm._errors import Note
from sdglm._plausibility.results.checks import RESULT_CHECKS
from sdglm._plausibility.table import AnalysisTable
from sdglm._plausibility.values.checks import VALUE_CHECKS


def plausibility_notes(analysis: AnalysisTable) -> list[Note]:
    """Return a warning for each thing in the table that is hard to believe."""
    return [note for check in (*VALUE_CHECKS, *RESULT_CHECKS) for note in check(analysis)]
