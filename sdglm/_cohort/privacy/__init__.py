"""Store less of a snapshot. Start at `used_columns.py`; `erasure.py` removes one patient."""
