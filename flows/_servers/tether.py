"""Run a command for as long as the parent lives: `python tether.py COMMAND...`.

The parent holds this process's standard input. The pipe closes when the parent is done or dies,
even by kill -9, and then the command is stopped with everything that it started.
"""

import os
import subprocess
import sys
import threading
from contextlib import suppress

import psutil

GRACE_SECONDS = 15


def main(command: list[str]) -> int:
    child = psutil.Popen(command, stdin=subprocess.DEVNULL)
    released = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    released.start()
    while released.is_alive():
        if (status := child.poll()) is not None:
            return int(status)
        released.join(0.2)

    family = [child, *child.children(recursive=True)]
    child.terminate()
    psutil.wait_procs([child], timeout=GRACE_SECONDS)
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
