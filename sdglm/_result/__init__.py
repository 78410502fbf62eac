"""What `sdglm.fit` and `sdglm.fit_study` return. Start at `result.py`."""

from sdglm._result.result import Result, result_of

__all__ = ["Result", "result_of"]
