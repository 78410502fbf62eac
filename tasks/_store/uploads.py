"""The parts that a killed upload leaves in S3. No listing of files shows them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sdglm._remote import RemoteError, open_url, remote_errors
from sdglm.tasks._store.objects import Store


@dataclass(frozen=True)
class UnfinishedUploads:
    """Counts a store's unfinished uploads, and says why any are out of reach."""

    count: int = 0
    out_of_reach: str | None = None


def unfinished_uploads(store: Store, folders: Sequence[str], *, abort: bool) -> UnfinishedUploads:
    """Count the unfinished uploads to these folders of the store, and abort them if asked.

    Abort only while no run can be writing, since a live upload looks the same.
    """
    if store.is_folder:  # there, an unfinished write is a file like any other
        return UnfinishedUploads()
    what = f"any unfinished uploads to {store.location}"
    filesystem, root = open_url(store.location)
    if "s3" not in filesystem.protocol:
        return UnfinishedUploads(out_of_reach=what)
    bucket, _, prefix = f"{root.rstrip('/')}/".partition("/")
    count = 0
    try:
        with remote_errors("The server", "a request about them"):
            found = [each for name in folders for each in _list(filesystem, bucket, prefix + name)]
            for upload in found:
                with suppress(FileNotFoundError):  # a rule of the bucket has just done it
                    if abort:
                        filesystem.call_s3("abort_multipart_upload", Bucket=bucket, **upload)
                count += 1
    except (RemoteError, FileNotFoundError) as error:
        return UnfinishedUploads(count, f"{what}. {error}")
    return UnfinishedUploads(count)


def _list(filesystem: Any, bucket: str, folder: str) -> Iterator[dict[str, str]]:
    prefix, after = f"{folder}/", dict[str, str]()
    while True:
        page = filesystem.call_s3("list_multipart_uploads", Bucket=bucket, Prefix=prefix, **after)
        for upload in page.get("Uploads", []):
            if upload["Key"].startswith(prefix):  # in case a server ignores the prefix
                yield {"Key": upload["Key"], "UploadId": upload["UploadId"]}
        if not page.get("IsTruncated"):
            return
        after = {
            name: page[f"Next{name}"]
            for name in ("KeyMarker", "UploadIdMarker")
            if page.get(f"Next{name}")
        }
