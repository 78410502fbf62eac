"""What a user waits for before any work is done."""

import os
import subprocess
import sys
import tempfile

from benchmarks.measure import row, side_by_side


def _python(code: str, *arguments: str, **environment: str) -> None:
    command = [sys.executable, "-c", code, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)


def _first_use() -> None:
    with tempfile.TemporaryDirectory() as empty:
        _python("from sdglm import fit", NUMBA_CACHE_DIR=empty)


def main() -> None:
    helped, imported, loaded, compiled = side_by_side(
        lambda: _python("from sdglm.flows._cli.app import main; main()", "--help"),
        lambda: _python("import sdglm"),
        lambda: _python("from sdglm import fit"),
        _first_use,
        rounds=3,
    )
    row("`sdglm --help`", f"{helped:.2f} s")
    later = f"the first use of `fit` then loads for {loaded:.1f} s"
    row("`import sdglm`", f"{imported:.2f} s; {later}")
    row("Compiling the kernels, once", f"{compiled - loaded:.1f} s")
