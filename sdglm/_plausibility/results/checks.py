"""Every check of the results, in the order of their warnings."""

from sdglm._plausibility.results.derived_columns import derived_column_notes
from sdglm._plausibility.results.direction import direction_notes
from sdglm._plausibility.results.unused_columns import unused_column_notes
from sdglm._plausibility.table import Check

RESULT_CHECKS: tuple[Check, ...] = (direction_notes, unused_column_notes, derived_column_notes)
