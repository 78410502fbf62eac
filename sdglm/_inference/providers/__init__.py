"""Providers' results, adjusted for case mix and corrected for non-response.

Start at `comparison.py`. docs/methods/providers.md has the formulas.
"""

from sdglm._inference.providers.comparison import Providers, compare_providers

__all__ = ["Providers", "compare_providers"]
