"""A lock between machines that share nothing but a store.

Each contender writes a claim of its own and then lists the claims. One that finds no other holds
the lease; otherwise it withdraws and tries again. Of two contenders, the later to write must see
the other's claim, so both cannot win. This needs a store that lists a file once it is written. It
does not rest on conditional writes, which some stores accept and then ignore.
"""

import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sdglm.tasks._failure import RunError
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import Store

# A claim that has not been renewed for this long is a dead worker's.
EXPIRY_SECONDS = 120.0
RENEWAL_SECONDS = 15.0
_LONGEST_WAIT_SECONDS = 5.0  # between tries


class Lease:
    """`holder` names the claimant, of which only one can be alive: its older claims are dead."""

    def __init__(self, store: Store, name: str, holder: str | None = None) -> None:
        self._store = store
        self._folder = f"leases/{sha256(name.encode())[:16]}"
        self._holder = f"{self._folder}/{holder or uuid.uuid4().hex}"
        self._claim = f"{self._holder}.{uuid.uuid4().hex}"
        self._renewed = 0.0
        self._lost = False
        self._renewing = threading.Lock()

    @contextmanager
    def held(self, on_wait: Callable[[], None] = lambda: None) -> Iterator["Lease"]:
        """Wait for the lease, and keep it to the end of the block."""
        stop = threading.Event()
        keeper = threading.Thread(target=self._keep, args=(stop,), daemon=True)
        try:
            pause = 0.1
            while not self._take():
                on_wait()
                # At random, so that two who met do not meet again.
                time.sleep(random.SystemRandom().uniform(0, pause))
                pause = min(2 * pause, _LONGEST_WAIT_SECONDS)
            keeper.start()
            yield self
        finally:
            stop.set()
            if keeper.is_alive():
                keeper.join()
            with suppress(RunError, OSError):  # then it expires
                self._store.delete(self._claim)

    def confirm(self) -> None:
        """Renew the lease now. Raise `RunError` if another worker may have had it meanwhile."""
        with self._renewing:
            if not self._lost and self._store.modified(self._claim) is not None:
                before = self._renewed
                self._write()
                # After a long silence, someone may be in the act of taking over.
                if time.time() - before < EXPIRY_SECONDS / 2 or not self._others():
                    return
            self._lost = True
        raise RunError(
            f"This worker lost touch with the store {self._store.location}, and another took its "
            "turn. Run again: finished work is kept.",
            transient=True,
        )

    def is_taken(self) -> bool:
        """Whether someone alive holds it. This writes nothing, so it goes by the local clock."""
        return any(self._is_alive(claim, time.time()) for claim in self._others())

    def _take(self) -> bool:
        self._write()
        now = self._store.modified(self._claim)  # the machines' own clocks may differ
        others = self._others()
        if now is None or any(self._is_alive(claim, now) for claim in others):
            self._store.delete(self._claim)
            return False
        for dead in others:
            self._store.delete(dead)
        return True

    def _write(self) -> None:
        started = time.time()
        self._store.write(self._claim, b"")  # empty, so that a full disk can still be pruned
        self._renewed = started

    def _others(self) -> list[str]:
        claims = self._store.names(self._folder)
        return [claim for claim in claims if claim != self._claim and "/." not in claim]

    def _is_alive(self, claim: str, now: float) -> bool:
        if claim.startswith(f"{self._holder}."):
            return False
        renewed = self._store.modified(claim)
        return renewed is not None and now - renewed < EXPIRY_SECONDS

    def _keep(self, stop: threading.Event) -> None:
        while not stop.wait(RENEWAL_SECONDS):
            with suppress(RunError, OSError):  # the holder learns of it when it next confirms
                self.confirm()
