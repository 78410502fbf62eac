"""Every check of the results, in the order of their warnings."""

from sdglm._plausibility.table import Check

RESULT_CHECKS: tuple[Check, ...] = ()
