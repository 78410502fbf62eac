"""Imputation of covariates and baseline scores. Start at `setup.py`."""
