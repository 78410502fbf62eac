"""The local servers (start at `local.py`), `sdglm up` and `sdglm deploy` (`deploy.py`)."""
