"""An S3 server on loopback: SeaweedFS if `weed` is on PATH, or else the mock moto."""

import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest

from tests.helpers.waiting import wait_for

HOST = "127.0.0.1"
KEY, READER_KEY, SECRET = "tests", "reader", "not-a-secret"
# One for all tests. The first to write waits up to 15 seconds, while SeaweedFS warms up.
_BUCKET = "clinic"


@dataclass
class S3:
    env: dict  # what a process needs to use it
    client: object  # boto3's
    is_real: bool  # moto takes any credentials


@dataclass
class Bucket:
    server: S3
    name: str

    @property
    def url(self):
        return f"s3://{self.name}"

    @property
    def env(self):
        return self.server.env

    def put(self, key, data):
        self.server.client.put_object(Bucket=self.name, Key=key, Body=data)

    def upload(self, folder, prefix):
        for path in folder.iterdir():
            self.put(f"{prefix}/{path.name}", path.read_bytes())


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    import boto3
    from botocore.config import Config

    folder, weed = tmp_path_factory.mktemp("s3"), shutil.which("weed")
    with _seaweed(weed, folder) if weed else _moto() as port:
        endpoint = f"http://{HOST}:{port}"
        env = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": str(folder / "none"),
            "AWS_SHARED_CREDENTIALS_FILE": str(folder / "none"),
            "NO_PROXY": HOST,
            "no_proxy": HOST,
        }
        with using(env):
            once = Config(retries={"total_max_attempts": 1})
            client = boto3.Session().client("s3", config=once)

            def takes_a_file():
                with suppress(Exception):
                    client.create_bucket(Bucket=_BUCKET)
                with suppress(Exception):
                    return client.put_object(Bucket=_BUCKET, Key="ready", Body=bytes(2048))

            wait_for(takes_a_file)
        yield S3(env, client, is_real=bool(weed))


@pytest.fixture
def bucket(s3_server):
    """An empty bucket, which this process can use. Give a command `**bucket.env`."""
    client = s3_server.client
    with using(s3_server.env):
        while files := client.list_objects_v2(Bucket=_BUCKET).get("Contents"):
            keys = [{"Key": file["Key"]} for file in files]
            assert not client.delete_objects(Bucket=_BUCKET, Delete={"Objects": keys}).get("Errors")
        yield Bucket(s3_server, _BUCKET)


@contextmanager
def using(env):
    """Put these in place of the developer's own account."""
    from s3fs import S3FileSystem

    kept = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "FSSPEC_"))}
    with mock.patch.dict(os.environ, kept | env, clear=True):
        S3FileSystem.clear_instance_cache()  # an instance keeps the credentials that it first saw
        try:
            yield
        finally:
            S3FileSystem.clear_instance_cache()


@contextmanager
def _moto():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(HOST, 0, verbose=False)
    server.start()
    try:
        yield server.get_host_and_port()[1]
    finally:
        server.stop()


@contextmanager
def _seaweed(weed, folder):
    rights = {KEY: ["Admin", "Read", "Write", "List"], READER_KEY: ["Read", "List"]}
    identities = [
        {"name": key, "credentials": [{"accessKey": key, "secretKey": SECRET}], "actions": actions}
        for key, actions in rights.items()
    ]
    (folder / "s3.json").write_text(json.dumps({"identities": identities}))
    parts = ("master", "volume", "filer", "s3")
    ports = _free_ports([f"{part}.port{kind}" for part in parts for kind in ("", ".grpc")])
    options = {
        **ports,
        "ip": HOST,
        "ip.bind": HOST,
        "dir": folder,
        "master.telemetry": "false",
        "master.raftHashicorp": "true",  # it elects a lone master sooner
        "master.electionTimeout": "1s",
        "master.volumeSizeLimitMB": 64,
        "volume.max": 100,
        "volume.minFreeSpace": 0,
        "filer.localSocket": "filer.sock",
        "s3": "true",
        "s3.config": "s3.json",
        "s3.iam": "false",
        "s3.port.iceberg": 0,
        "s3.localSocket": "s3.sock",
    }
    command = [weed, "-logtostderr", "server", *(f"-{k}={v}" for k, v in options.items())]
    env = {"HOME": str(folder), "WEED_MASTER_VOLUME_GROWTH_COPY_1": "1"}  # one volume a bucket
    with (folder / "weed.log").open("w") as log:
        server = subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
    try:
        yield ports["s3.port"]
    finally:
        server.kill()
        server.wait()
        for part in parts:  # no option moves these
            Path(f"/tmp/seaweedfs-{part}-grpc-{ports[f'{part}.port']}.sock").unlink(missing_ok=True)


def _free_ports(names):
    with ExitStack() as stack:
        sockets = {name: stack.enter_context(socket.create_server((HOST, 0))) for name in names}
        return {name: each.getsockname()[1] for name, each in sockets.items()}
