"""Taking turns among machines that share only a store."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from sdglm.tasks._failure import RunError
from sdglm.tasks._store import lease
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.lease import Lease
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace
from tests.helpers.waiting import wait_for


class WouldWaitError(Exception):
    pass


def never_wait():
    raise WouldWaitError


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path / "store"))


def age_claims(store):
    long_ago = time.time() - 2 * lease.EXPIRY_SECONDS
    for claim in store.names("leases"):
        os.utime(Path(store.location, claim), (long_ago, long_ago))


@pytest.mark.parametrize("kind", ["folder", "bucket"])
def test_workers_that_start_at_once_take_turns(kind, request, tmp_path):
    place = request.getfixturevalue("bucket").url if kind == "bucket" else tmp_path
    together = threading.Barrier(4)

    def count(worker):
        together.wait()
        archive = Archive.at(Workspace.at(tmp_path / str(worker)), f"{place}/store").create()
        with archive.lock("study"):
            before = archive.store.read("count") or b""
            time.sleep(0.02)  # so that, without the lock, another would write in between
            archive.store.write("count", before + b"1")
        return archive.id

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(count, range(4)))) == 1
    store = Store(f"{place}/store")
    assert (store.read("count"), store.names("leases")) == (b"1111", [])


def test_a_live_holder_keeps_its_turn_and_other_names_are_free(store):
    with Lease(store, "hips").held() as held:
        with pytest.raises(WouldWaitError), Lease(store, "hips").held(never_wait):
            pass
        with Lease(store, "knees").held(never_wait):
            held.confirm()
        assert Lease(store, "hips").is_taken()
    assert not Lease(store, "hips").is_taken()


def test_a_lease_is_renewed(store, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.01)
    with Lease(store, "hips").held():
        age_claims(store)
        assert wait_for(Lease(store, "hips").is_taken)


def test_a_silent_holder_is_replaced_and_may_not_go_on(store):
    with Lease(store, "hips").held() as silent:
        age_claims(store)
        with Lease(store, "hips").held(never_wait) as next_one:
            next_one.confirm()
        with pytest.raises(RunError, match="another took its turn") as lost:
            silent.confirm()
    assert lost.value.transient


def test_a_holder_that_slept_goes_on_if_nobody_came(store, monkeypatch):
    with Lease(store, "hips").held() as held:
        age_claims(store)
        monkeypatch.setattr(lease, "EXPIRY_SECONDS", 0)
        held.confirm()
        monkeypatch.undo()
        assert Lease(store, "hips").is_taken()


def test_a_wrong_clock_does_not_take_a_live_lease(store, monkeypatch):
    with Lease(store, "hips").held():
        tomorrow = time.time() + 86_400
        monkeypatch.setattr(time, "time", lambda: tomorrow)
        with pytest.raises(WouldWaitError), Lease(store, "hips").held(never_wait):
            pass


def test_a_workspace_need_not_wait_for_its_own_dead_run(store, tmp_path):
    here, elsewhere = (
        Archive.at(Workspace.at(tmp_path / name), store.location).create() for name in "ab"
    )
    with here.lock("hips"):
        [claim] = store.names("leases")
    store.write(claim, b"")  # as a kill leaves it

    assert elsewhere.is_locked("hips") and not here.is_locked("hips")
    with here.lock("hips", never_wait):
        assert claim not in store.names("leases")
