"""Wait for what another thread, process or server does."""

import time

# Only a failing test waits this long, so it can be far more than a busy machine needs.
PATIENCE_SECONDS = 300


def wait_for(condition):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)
    return found
