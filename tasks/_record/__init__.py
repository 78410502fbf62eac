"""What is kept of a run: its manifest, comparison, gates, MLflow run and model."""
