"""Studies, extracts and stores at URLs, and what their failures say."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from sdglm._errors import InputError
from sdglm._extracts.snapshot import take_snapshot
from sdglm._extracts.transient import TransientSourceError
from sdglm._remote import RemoteError, local_path
from sdglm._study import Study, load_study
from sdglm.tasks._failure import RunError, in_public_words
from sdglm.tasks._record.history import read_history
from sdglm.tasks._store.archive import Archive, store_location
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.faults import deaf_address
from tests.pipeline.s3 import HOST, READER_KEY, using
from tests.pipeline.support import Command

FILES = (
    *("a/wave-2.csv", "a/wave-10.csv", "a/.hidden.csv", "a/~$lock.csv", "a/notes.txt"),
    *("a/old/wave-1.csv", "a/[é] #1.tsv", "b/wave-3.csv"),
)


def names_read(hospital, location, pattern, upload=None):
    hospital.configure(table={"path": pattern})
    if upload:
        upload(hospital.study.read_bytes())
    return [(file.name, file.content) for file in take_snapshot(load_study(location)).files]


def test_paths_at_a_url_find_what_they_find_on_a_disk(bucket, hospital, tmp_path):
    for name in FILES:
        bucket.put(f"top/{name}", name.encode())
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(name.encode())
    on_disk = tmp_path / "a" / "study.toml"

    def upload(text):
        bucket.put("top/a/study.toml", text)
        on_disk.write_bytes(text)

    for pattern in (
        *("*.csv", "**/wave-*.csv", "wave-?.csv", "wave-[12]*", "../b/*.csv", "[é] #1.tsv"),
        ["wave-10.csv", "*/*.csv"],
        str(hospital.folder / "wave-*.csv"),
    ):
        found = names_read(hospital, f"{bucket.url}/top/a/study.toml", pattern, upload)
        assert found == names_read(hospital, on_disk, pattern) != [], pattern

    found = names_read(hospital, hospital.study, f"{bucket.url}/top/*/wave-*.csv")
    assert [name for name, _ in found] == [
        f"{bucket.url}/top/{name}" for name in ("a/wave-2.csv", "a/wave-10.csv", "b/wave-3.csv")
    ]
    for pattern in ("top/a/none-*.csv", "top/a/none.csv", "top/a"):
        with pytest.raises(InputError, match="No file matches s3://"):
            names_read(hospital, hospital.study, f"{bucket.url}/{pattern}")


def test_a_study_at_a_url_keeps_its_slashes(bucket, hospital):
    hospital.configure(run={"store": "../state"})
    bucket.upload(hospital.folder, "studies/hips")
    study = load_study(f"{bucket.url}/studies/hips/study.toml")

    assert store_location(study) == f"{bucket.url}/studies/state"
    assert Study.model_validate(study.model_dump(mode="json")).folder == study.folder
    with pytest.raises(InputError, match="no study file s3://"):
        load_study(f"{bucket.url}/studies/knees/study.toml")
    with pytest.raises(InputError, match="no such bucket"):
        load_study("s3://no-such-bucket/study.toml")


def test_a_url_with_a_secret_is_refused_and_not_repeated(tmp_path):
    for url in (f"s3://me:SECRET@{HOST}/a.toml", f"http://{HOST}/a.toml?signature=SECRET"):
        for use in (load_study, lambda url: Archive.at(Workspace.at(tmp_path), url)):
            with pytest.raises(InputError, match="no password or token") as refusal:
                use(url)
            assert "SECRET" not in str(refusal.value)


def test_a_url_is_not_made_into_a_folder(forks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for url in ("s3://clinic/x", Path("s3://clinic/x"), "gs://clinic", "abfss://a@b/c"):
        with pytest.raises(InputError, match="--workspace takes a path on this machine"):
            Workspace.at(url)
    with pytest.raises(InputError, match="not a URL"):
        Archive.at(Workspace.at("."), "s3:/clinic/x")
    for path in ("C:/data", "./s3:/x", "at 10:30/x"):
        assert local_path(path, "--to") == Path(path)
    refused = Command(["export", "latest", "--to", "s3://clinic/x"], {}).finish(2)
    assert "--to takes a path on this machine" in refused.stderr
    assert not list(tmp_path.iterdir())


def test_a_missing_bucket_is_not_an_empty_history(bucket, tmp_path):
    with pytest.raises(RunError, match="no such bucket") as failure:
        read_history(Archive.at(Workspace.at(tmp_path), "s3://no-such-bucket/store"))
    assert not failure.value.transient


def test_refused_credentials_and_a_refused_upload_are_told_apart(bucket):
    if not bucket.server.is_real:
        pytest.skip("moto takes any credentials; put SeaweedFS's `weed` on PATH")
    for change, said in (
        ({"AWS_SECRET_ACCESS_KEY": "wrong"}, r"refused the credentials \(status 403"),
        ({"AWS_ACCESS_KEY_ID": READER_KEY}, r"refused an upload \(status 403 AccessDenied"),
    ):
        with using(bucket.env | change), pytest.raises(RunError, match=said) as failure:
            Store(bucket.url).write("a", b"1")
        assert not failure.value.transient


@pytest.fixture
def impatient(monkeypatch):
    """s3fs would try each request for some seconds."""
    import fsspec
    from s3fs import S3FileSystem

    once = {"config_kwargs": {"retries": {"total_max_attempts": 1}}}
    monkeypatch.setitem(fsspec.config.conf, "s3", once)
    monkeypatch.setattr(S3FileSystem, "retries", 1)


@contextmanager
def answering(status, code):
    class Handler(BaseHTTPRequestHandler):
        def do_PUT(self):
            body = f"<Error><Code>{code}</Code></Error>".encode()
            self.send_response(status)
            self.send_header("Content-Length", len(body))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        do_GET = do_HEAD = do_PUT

    with HTTPServer((HOST, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://{HOST}:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("status", "code", "transient"), [(400, "EntityTooLarge", False), (503, "SlowDown", True)]
)
def test_a_failed_upload_gives_its_status(s3_server, impatient, status, code, transient):
    with (
        answering(status, code) as endpoint,
        using(s3_server.env | {"AWS_ENDPOINT_URL": endpoint}),
        pytest.raises(RunError, match=rf"an upload \(status {status} {code}\)") as failure,
    ):
        Store("s3://clinic").write("a", b"")
    assert failure.value.transient == transient


def test_an_outage_is_passing_and_never_an_absence(s3_server, impatient, hospital, tmp_path):
    hospital.configure(table={"path": "s3://clinic/MARKED-*.csv"})
    archive = Archive.at(Workspace.at(tmp_path), "s3://clinic/store")
    with deaf_address() as down, using(s3_server.env | {"AWS_ENDPOINT_URL": f"http://{down}"}):
        for attempt in (
            lambda: read_history(archive),
            lambda: archive.read("run", "manifest.json"),
            lambda: load_study("s3://clinic/study.toml"),
            lambda: take_snapshot(load_study(hospital.study)),
        ):
            with pytest.raises((RunError, RemoteError, TransientSourceError)) as raised:
                attempt()
            failure = in_public_words(raised.value)
            assert failure.transient and "cannot be reached" in str(failure)
            assert "MARKED" not in str(failure)


@pytest.mark.parametrize("code", ["ExpiredToken", "TokenRefreshRequired"])
def test_an_expired_token_is_named_wherever_it_is_met(impatient, hospital, code):
    hospital.configure(table={"path": "s3://clinic/MARKED.csv"})
    keys = {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b", "AWS_SESSION_TOKEN": "MARKED"}
    keys |= {"AWS_DEFAULT_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    with answering(400, code) as endpoint, using(keys | {"AWS_ENDPOINT_URL": endpoint}):
        for attempt in (
            lambda: load_study("s3://clinic/study.toml"),
            lambda: take_snapshot(load_study(hospital.study)),
            lambda: Store("s3://clinic/store").read("a"),
            lambda: Store("s3://clinic/store").modified("a"),
            lambda: Store("s3://clinic/store").write("a", b""),
            lambda: Store("s3://clinic/store").names("runs"),
        ):
            with pytest.raises((RunError, InputError)) as raised:
                attempt()
            failure = in_public_words(raised.value)
            assert f"refused the credentials (status 400 {code})" in str(failure)
            assert not failure.transient and "MARKED" not in str(failure)


@pytest.mark.parametrize("scheme", ["sftp", "ssh", "simplecache::sftp"])
def test_ssh_is_refused_with_what_to_use(hospital, scheme):
    with deaf_address() as down:
        url = f"{scheme}://{down}/clinic"
        hospital.configure(table={"path": f"{url}/a.csv"})
        for attempt in (Store, load_study, lambda _: take_snapshot(load_study(hospital.study))):
            with pytest.raises(InputError, match=r"not supported.*mount the folder"):
                attempt(url)


def test_other_protocols_fail_in_plain_words(tmp_path):
    with pytest.raises(InputError, match="cannot be opened"):
        Store("nonsense://clinic")
    with pytest.raises(InputError, match=r"does not allow a connection.*TypeError"):
        Store("reference://clinic")  # it needs more than a URL
    with pytest.raises(RunError, match="does not allow an upload") as failure:
        Store(f"local://{tmp_path}").write("no-such-folder/a", b"")
    assert not failure.value.transient
    with deaf_address() as down, pytest.raises(RemoteError, match="cannot be reached") as outage:
        Store(f"ftp://{down}/clinic")
    assert outage.value.transient
