"""Providers' results, adjusted for case mix and corrected for non-response.

Start at `comparison.py`. docs/methods/providers.md has the formulas.
"""
