"""The pipeline's versioned tasks, a module for each, with their store and their records.

Import nothing here: MLflow passes through this file to load a registered model (`_pyfunc`).
"""
