"""The report's collapsed checks. Start at `status_lines.py`, which sums each up in a line."""
