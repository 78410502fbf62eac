"""What is kept of a run. Start at `run.py`.

One run       manifest, findings, provenance, answer_files, holdings, verify
Earlier runs  history, listing, copies, comparison, feeds, status
MLflow        tracking/
The model     registry/
Its name      identity, ownership: which study a name belongs to
"""

from sdglm.tasks._environment import prepare_environment

# MLflow reads these as it is imported, and only this package imports it.
prepare_environment()
