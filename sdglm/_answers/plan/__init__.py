"""What more calls or more patients would buy, worked out from a fit with no bootstrap.

Start at `table.py`. docs/methods/planning.md has the formulas.
"""

from sdglm._answers.plan.table import Plan, plan_of

__all__ = ["Plan", "plan_of"]
