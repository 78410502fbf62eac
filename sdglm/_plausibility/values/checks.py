"""Every check of the values, in the order of their warnings."""

from sdglm._plausibility.table import Check
from sdglm._plausibility.values.not_asked import not_asked_notes
from sdglm._plausibility.values.numbers import number_notes
from sdglm._plausibility.values.words import no_answer_notes

VALUE_CHECKS: tuple[Check, ...] = (number_notes, no_answer_notes, not_asked_notes)
