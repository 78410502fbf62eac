"""Every check of the values, in the order of their warnings."""

from sdglm._plausibility.table import Check

VALUE_CHECKS: tuple[Check, ...] = ()
