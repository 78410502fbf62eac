"""`prune` on a full disk, and the uploads that a killed run leaves in a bucket."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.removals import SECRET, read_removals
from sdglm.tasks._store.uploads import unfinished_uploads
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.retention import command, erase, found_in, ingest, problems
from tests.pipeline.s3 import READER_KEY, using
from tests.pipeline.support import files_under
from tests.pipeline.traces import PATIENT


@pytest.fixture
def place(tmp_path, monkeypatch):
    for name in ("MLFLOW_TRACKING_URI", "SDGLM_STORE", SECRET):
        monkeypatch.delenv(name, raising=False)
    return Workspace.at(tmp_path / "workspace")


def two_runs(place, hospital):
    ingest(place, hospital, days_ago=1)
    hospital.save(hospital.wave().query("patient != @PATIENT"))
    ingest(place, hospital)


def assert_pruned(archive):
    assert not found_in(Path(archive.store.location), PATIENT)
    assert not problems(archive)
    assert [each.state for each in read_removals(archive.store)] == ["done"]


# The mount is private to this shell, and goes when it ends.
ON_A_FULL_DISK = """
folder=$1 disk=$2; shift 2
mount -t tmpfs -o size=4m tmpfs "$disk" && cp -a "$folder/." "$disk" || exit 77
cat /dev/zero > "$disk/filler" 2> /dev/null
echo x > "$disk/probe" 2> /dev/null && exit 78
"$@" && echo x > "$disk/probe" && rm -r "$folder" "$disk/filler" && cp -a "$disk" "$folder"
"""


@pytest.mark.parametrize("in_store", [False, True])
def test_prune_frees_a_disk_that_is_really_full(place, hospital, tmp_path, in_store):
    unshare = [shutil.which("unshare") or "", "--map-root-user", "--mount"]
    if not unshare[0] or subprocess.run([*unshare, "true"], check=False).returncode:
        pytest.skip("no private mount can be made here")
    folder, disk = tmp_path / "store" if in_store else place.root, tmp_path / "disk"
    disk.mkdir()
    hospital.configure(run={"store": str(folder) if in_store else None})
    two_runs(place, hospital)
    where = (
        ["--store", disk, "--workspace", tmp_path / "none"] if in_store else ["--workspace", disk]
    )
    prune = [Path(sys.executable).with_name("sdglm"), "prune", "--keep-last", "1", "--yes", *where]
    shell = ["sh", "-c", ON_A_FULL_DISK, "sh", folder, disk, *prune]
    done = subprocess.run([*unshare, *shell], capture_output=True, text=True, check=False)
    if done.returncode == 77:
        pytest.skip("no tmpfs can be mounted here")
    assert done.returncode == 0, done.stderr
    assert_pruned(Archive.at(place, str(folder) if in_store else None))


@pytest.mark.parametrize("needed", [1, 20_000])
def test_prune_deletes_until_it_can_write(place, hospital, tmp_path, monkeypatch, needed):
    """As on a file system that refuses even an empty file until so many bytes are free."""
    store = tmp_path / "store"
    hospital.configure(run={"store": str(store)})
    two_runs(place, hospital)

    def used():
        return sum(path.stat().st_size for path in files_under(store))

    original, full = Store.write, used()

    def write(self, name, data):
        if full - used() < (needed if data else 1):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        original(self, name, data)

    monkeypatch.setattr(Store, "write", write)
    command(place, "prune", "--keep-last", 1, "--yes", "--store", store)
    assert_pruned(Archive.at(place, str(store)))


def test_unfinished_uploads_are_aborted_under_the_store_alone(place, hospital, bucket):
    client, url = bucket.server.client, f"{bucket.url}/hips"
    others = {"hips-2/sources/a", "hips/extracts/a", "sources/a"}

    def begin(key):
        upload = {"Bucket": bucket.name, "Key": key}
        upload["UploadId"] = client.create_multipart_upload(**upload)["UploadId"]
        client.upload_part(**upload, PartNumber=1, Body=PATIENT.encode())

    def unfinished():
        listed = client.list_multipart_uploads(Bucket=bucket.name).get("Uploads", [])
        return {each["Key"] for each in listed}

    hospital.configure(run={"store": url})
    run, _ = ingest(place, hospital, status="running")
    for key in (*others, "hips/sources/a"):
        begin(key)
    prune = ("prune", "--keep-months", 1, "--store", url)
    assert command(place, *prune)["stores"][0]["unfinished_uploads"] == 1
    worker = Archive.at(Workspace.at(place.root.with_name("worker")), url)
    with worker.lock(run.lock_name):
        assert "under way" in command(place, *prune, "--yes")["stores"][0]["out_of_reach"]
    assert unfinished() == {*others, "hips/sources/a"}
    assert command(place, *prune, "--yes")["stores"][0]["unfinished_uploads"] == 1
    assert unfinished() == others
    begin("hips/objects/b.parquet")
    assert erase(place, PATIENT, "--store", url)["unfinished_uploads"] == 1
    assert unfinished() == others


def test_uploads_that_may_not_be_aborted_are_named(bucket):
    bucket.server.client.create_multipart_upload(Bucket=bucket.name, Key="knees/sources/a")
    if not bucket.server.is_real:
        pytest.skip("moto takes any credentials")
    with using(bucket.env | {"AWS_ACCESS_KEY_ID": READER_KEY}):
        found = unfinished_uploads(Store(f"{bucket.url}/knees"), ["sources"], abort=True)
    assert "Check the credentials" in found.out_of_reach
    assert unfinished_uploads(Store(f"{bucket.url}/knees"), ["sources"], abort=True).count == 1
