"""Prefect flows and the command line. Start at `refit.py`."""

from sdglm.tasks._environment import prepare_environment

# Prefect and MLflow read these as they are imported, and every flow and command starts here.
prepare_environment()
