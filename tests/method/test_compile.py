"""The kernels work where no cache can be written."""

import os
import subprocess
import sys

BIN_A_POINT = """
import numpy as np
from sdglm._smoothing.binning import spread
table = np.zeros((3, 1, 1))
spread(np.array([[0.5]]), np.ones((1, 1)), np.ones(1), np.zeros(1, int), 1.0, 3, table)
print(*table.ravel())
"""


def test_kernels_compile_without_a_cache(tmp_path):
    # Root can write anywhere, so leave numba only a folder that cannot exist.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    command = [sys.executable, "-c", BIN_A_POINT]
    done = subprocess.run(command, env=os.environ | nowhere, capture_output=True, text=True)
    assert done.stdout.split() == ["0.0", "0.5", "0.5"], done.stderr
