"""The pipeline's versioned tasks, a module for each, with their store and their records.

`flows/refit.py` shows their order, and `index.py` is a short one to read first.
Import nothing here: MLflow passes through this file to load a registered model (`_pyfunc`).
"""
