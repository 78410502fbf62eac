"""Running tasks, with Prefect or without."""
