"""Timing a whole command, and where the public data are."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
REFERENCE = Path(os.environ.get("SDGLM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
KNEE_STUDY = REFERENCE.parent / "studies" / "nhs-knee.toml"
SDGLM = Path(sys.executable).with_name("sdglm")


@dataclass(frozen=True, order=True)
class Timed:
    seconds: float
    cpu_seconds: float
    megabytes: float
    log: str

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.megabytes:.0f} MB"


def timed(*command: object, **env: str) -> Timed:
    """Wall time, CPU time and peak memory of a whole process, start-up included."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "MLFLOW_"))}
    started = time.perf_counter()
    with subprocess.Popen(
        [str(part) for part in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=kept | env,
    ) as child:
        log = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(log)
    cpu_seconds = usage.ru_utime + usage.ru_stime
    return Timed(time.perf_counter() - started, cpu_seconds, usage.ru_maxrss / 1024, log)
