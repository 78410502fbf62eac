"""Print the tables of docs/evidence/tables/benchmarks.md: `python -m benchmarks [GROUP ...]`."""

import os
import platform
import subprocess
import sys

GROUPS = (
    *("estimator", "wide", "scale", "features"),  # the library
    *("start", "ingest", "files", "levels", "demo", "pipeline"),  # the commands
)


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - set(GROUPS):
        sys.exit(f"No benchmark is called {unknown.pop()!r}. Choose from {', '.join(GROUPS)}.")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled once
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    failed = []
    for group in chosen or GROUPS:
        print(f"\n## {group}\n\n| Case | Measured |\n|---|---|", flush=True)
        # A process each, since a command's peak memory starts at that of its parent.
        code = f"from benchmarks.{group} import main; main()"
        if subprocess.run([sys.executable, "-c", code], check=False).returncode:
            failed.append(group)
    if failed:
        sys.exit(f"These groups failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
