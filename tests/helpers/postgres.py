"""A real PostgreSQL server on loopback, for the length of a `with` block."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest


def _programs():
    on_path = shutil.which("initdb")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not found:
        reason = "PostgreSQL is not installed (Debian: apt-get install postgresql)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found[-1].resolve().parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def postgres(databases=()):
    """Yield the SQLAlchemy URL of database `postgres`; `databases` are created beside it."""
    programs, port, password = _programs(), free_port(), secrets.token_hex(12)
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="sdglm-postgres-") as folder:

        def run(program, *arguments):
            environment = {"PATH": os.defpath, "LC_ALL": "C", "PGPASSWORD": password}
            command = [programs / program, *arguments]
            done = subprocess.run(
                command, user=user, cwd=folder, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{program} failed: {done.stdout}{done.stderr}"

        Path(folder, "password").write_text(password)
        if user:
            shutil.chown(folder, user)
            shutil.chown(Path(folder, "password"), user)
        run(
            "initdb",
            *("--pgdata=data", "--username=sdglm", "--pwfile=password"),
            *("--auth=scram-sha-256", "--encoding=UTF8", "--no-sync"),
        )
        options = f"-h 127.0.0.1 -p {port} -c unix_socket_directories='' -c fsync=off"
        run("pg_ctl", "start", "--pgdata=data", "--log=log", "--wait", "-o", options)
        try:
            for name in databases:
                run("createdb", "--host=127.0.0.1", f"--port={port}", "--username=sdglm", name)
            yield f"postgresql+psycopg://sdglm:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "--pgdata=data", "--mode=immediate", "--wait")
