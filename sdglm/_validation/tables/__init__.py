"""From the repeats' records to published tables. Start at `study_results.py`.

`summary.py` averages the records, and `columns.py` shows a summary through a list of columns.
"""
