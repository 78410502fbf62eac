"""Kept for its last callers: a `Problem` now has its factors from the start."""

from sdglm._design.problem import Problem


def with_factors(problem: Problem) -> Problem:
    """Return the problem as it is."""
    return problem
