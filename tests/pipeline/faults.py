"""Faults to set up inside a command's own process."""

import ctypes
import os
import signal
import socket
from contextlib import contextmanager

from sdglm.flows._cli import preflight
from sdglm.tasks._stage.stage import Stage


def before_calling(owner, name, action):
    original = getattr(owner, name)

    def wrapped(*arguments, **options):
        action(*arguments)
        return original(*arguments, **options)

    setattr(owner, name, wrapped)


def in_stage(name, action):
    before_calling(Stage, "_compute", lambda stage, *_: stage.name == name and action())


def obey_file_modes():
    """Root writes whatever a file's mode says, until it gives up its Linux capabilities."""
    if os.geteuid() == 0:
        this_process, no_capabilities = (
            (ctypes.c_uint32 * 2)(0x20080522, 0),
            (ctypes.c_uint32 * 6)(),
        )
        assert ctypes.CDLL(None).capset(this_process, no_capabilities) == 0


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def deaf_address():
    """A port of our own at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def skip_the_first_check():
    """As on a worker, where the flow is the first to read the input."""
    preflight.preflight = lambda *_: {}
