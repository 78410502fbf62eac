"""What is kept of a run: its manifest, comparison, gates, MLflow run and model."""

from sdglm.tasks._environment import prepare_environment

# MLflow reads these as it is imported, and only this package imports it.
prepare_environment()
