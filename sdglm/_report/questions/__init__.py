"""The reader's questions. Each module words one answer, and ends with its `PRESENTATION`.

`_answers/registry.py` lists them, and `completeness.py` is the shortest to start from.
"""
