"""A run in MLflow, and MLflow's failures. Start at `run.py`."""
