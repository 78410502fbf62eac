"""REDCap's exports and data dictionaries. Start at `export.py`."""
