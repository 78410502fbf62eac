"""Print the tables of docs/tables/benchmarks.md: `python -m benchmarks [GROUP ...]`."""

import os
import platform
import subprocess
import sys

GROUPS = ("estimator", "scale", "start", "ingest", "pipeline")


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(GROUPS):
        sys.exit(f"No benchmark is called {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Case | Measured |\n|---|---|", flush=True)
    for group in chosen or GROUPS:
        # A process each, since a command's peak memory starts at that of its parent.
        code = f"from benchmarks.{group} import main; main()"
        subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
