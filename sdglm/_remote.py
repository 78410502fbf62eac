"""Files at an object store's URL, and what its failures mean."""

import ftplib
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdglm._errors import InputError, public_error

# A URL that has been through `Path` has lost one of its slashes. One letter is a Windows drive.
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
TRY_LATER = {408, 429, 500, 502, 503, 504}  # HTTP statuses that say nothing of the request
BAD_CREDENTIALS = {  # the codes of S3, and of the service that hands out its temporary keys
    *("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "TokenRefreshRequired"),
    *("ExpiredToken", "ExpiredTokenException", "InvalidClientTokenId", "InvalidIdentityToken"),
}
_LAPSED_LOGIN = {"TokenRetrievalError", "UnauthorizedSSOTokenError", "SSOTokenLoadError"}
_NO_CREDENTIALS = {"NoCredentialsError", "PartialCredentialsError", "ProfileNotFound"}
# fsspec trusts any machine that answers to the host's name, and a file there is not written whole.
_OVER_SSH = re.compile(r"(?:^|::)(sftp|ssh)://", re.IGNORECASE)
_UNSUPPORTED = (NotImplementedError, TypeError, AttributeError, ftplib.error_perm)
_UPLOAD = "an upload"  # which no absent file can explain
_USE_ANOTHER = "Use an object store such as s3://, or mount the folder and give its path."


class RemoteError(Exception):
    """A request failed. The message names no file, so it may be logged."""

    def __init__(self, message: str, *, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient


def is_url(location: str | Path) -> bool:
    """Return whether a location is a URL rather than a path on this machine."""
    return "://" in str(location)


def local_path(location: str | Path, option: str) -> Path:
    """Return the path that `option` was given, and refuse a URL.

    `Path` would make a URL into the folder `./s3:/`.
    """
    if url := _URL.match(str(location)):
        raise public_error(f"{option} takes a path on this machine, not a URL ({url[0]}/...).")
    return Path(location)


def locate(folder: Path | str, name: str) -> Path | str:
    """Return where a study file's path leads from the file's folder: a URL as text, or a `Path`."""
    if name.startswith("file://"):
        return Path(name.removeprefix("file://"))
    if is_url(name):
        if holds_credential(name):
            raise public_error(
                "A URL must hold no password or token. Set those in the environment."
            )
        return name
    if not is_url(folder) or name.startswith(("/", "~/")):
        return Path(folder, Path(name).expanduser() if name.startswith("~/") else name)
    scheme, _, path = str(folder).partition("://")
    bucket, _, prefix = path.partition("/")
    return f"{scheme}://{bucket}{posixpath.normpath(posixpath.join('/', prefix, name))}"


def holds_credential(url: str) -> bool:
    """Return whether the URL has a password or a query, such as a signed URL's."""
    return bool(re.match(r"[^/]*//[^/@]*:[^/]*@", url) or re.search(r"\?[^/]*=", url))


def open_url(url: str) -> tuple[Any, str]:
    """Return fsspec's file system for the URL, and the path in it."""
    import fsspec

    if over_ssh := _OVER_SSH.search(url):
        raise public_error(f"{over_ssh[1]}:// URLs are not supported. {_USE_ANOTHER}")
    scheme = url.partition("://")[0]
    try:
        # A remembered listing would hide what another machine has written since.
        filesystem, path = fsspec.core.url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        extra = " sdglm's `s3` extra brings it." if url.startswith("s3://") else ""
        raise public_error(f"A {scheme}:// URL cannot be opened: {error}.{extra}") from None
    except MemoryError:
        raise
    except Exception as error:  # some file systems connect at once, or need more than a URL
        failure = _explained(error, f"The {scheme}:// server", "a connection", *_answer(error))
        if failure.transient:
            raise failure from None
        raise public_error(str(failure)) from None
    return filesystem, path


@contextmanager
def asking_for_code(filesystem: Any, path: str) -> Iterator[None]:
    """Ask for a file again if the server refuses it with no code, so that the error has one."""
    try:
        yield
    except OSError as error:
        # The answer to a HEAD request has no body to hold the code. That to a GET has.
        if _answer(error) in (("", 400), ("", 403)):
            filesystem.cat_file(path, start=0, end=1)
        raise


@contextmanager
def remote_errors(place: str, request: str) -> Iterator[None]:
    """Let out only `RemoteError`, or `FileNotFoundError` if all that is wrong is an absent file.

    `place` starts the sentence, as in "The server of s3://x", and `request` is such as "an upload".
    """
    try:
        yield
    except (MemoryError, InputError, RemoteError):
        raise
    except Exception as error:  # each store's client has exceptions of its own
        code, status = _answer(error)
        if isinstance(error, FileNotFoundError) and code != "NoSuchBucket" and request != _UPLOAD:
            raise
        raise _explained(error, place, request, code, status) from None


def _explained(
    error: Exception, place: str, request: str, code: str, status: int | None
) -> RemoteError:
    kind = type(error).__name__
    said = f"status {status} {code}".strip() if status else kind
    if code == "NoSuchBucket":
        return RemoteError(f"{place} has no such bucket. Create the bucket, or correct its name.")
    if kind in _NO_CREDENTIALS:
        return RemoteError(f"{place} needs credentials, and none were found ({kind}). Set them.")
    if code in BAD_CREDENTIALS or kind in _LAPSED_LOGIN or status == 401:
        return RemoteError(f"{place} refused the credentials ({said}). Correct or renew them.")
    if status in TRY_LATER or code == "RequestTimeout":
        return RemoteError(f"{place} failed {request} ({said}). Try again later.", transient=True)
    if status == 403 or isinstance(error, PermissionError):
        return RemoteError(
            f"{place} refused {request} ({said}). Check the credentials and their permissions."
        )
    if (code, status) == ("", 400):
        return RemoteError(
            f"{place} refused {request} ({said}). Renew the credentials if they may have expired, "
            "and check the region."
        )
    if status:
        return RemoteError(f"{place} refused {request} ({said}). Check the bucket's settings.")
    if kind == "ParamValidationError":
        return RemoteError(f"{place} cannot have a bucket of that name. Correct it.")
    if isinstance(error, (*_UNSUPPORTED, FileNotFoundError)):
        return RemoteError(f"{place} does not allow {request} at this URL ({kind}). {_USE_ANOTHER}")
    return RemoteError(
        f"{place} cannot be reached ({kind}). Check the network and the endpoint.", transient=True
    )


def _answer(error: BaseException | None) -> tuple[str, int | None]:
    """The server's code and HTTP status. fsspec keeps them in the cause of its own exception."""
    while error is not None:
        if isinstance(response := getattr(error, "response", None), dict):
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
            code = str(response.get("Error", {}).get("Code") or "")
            return ("" if code == str(status) else code), status
        for name in ("status", "status_code", "code"):
            if isinstance(status := getattr(error, name, None), int):
                return "", status
        error = error.__cause__
    return "", None
