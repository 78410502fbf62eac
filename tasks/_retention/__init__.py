"""Taking patient data out of the store: pruning old runs, and erasing a patient."""
