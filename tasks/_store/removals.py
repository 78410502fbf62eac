"""The record of each erasure and pruning, as removals/ID.json in the store that it changed.

It is written before anything is deleted, and again as the work goes on. It holds no id.
"""

import hmac
import json
import os
import uuid
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel, Field

from sdglm._errors import InputError
from sdglm.tasks._failure import RunError
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import check_format

FORMAT = 1
SECRET = "SDGLM_ERASURE_KEY"
_FOLDER = "removals"


class DamagedRemovalError(RunError):
    """A record of an erasure or a pruning is not as it was written."""


class Patient(BaseModel):
    """Identifies an erased patient by keyed hashes of the id, and says where to look for it."""

    salt: str
    secret_check: str | None  # None if the key is the salt alone
    exact: str
    without_zeros: str
    ignore_zeros: bool
    columns: dict[str, str]
    ignore_in_ids: tuple[str, ...] = Field(default=(), exclude_if=lambda ignored: not ignored)
    folded: tuple[str, ...] = Field(default=(), exclude_if=lambda hashes: not hashes)
    unprefixed: tuple[str, ...] = Field(default=(), exclude_if=lambda hashes: not hashes)
    others: tuple[str, ...] = Field(default=(), exclude_if=lambda hashes: not hashes)

    def key(self) -> bytes | None:
        """The key of the hashes, or None if its secret is not the one that is now set."""
        if self.secret_check is None:
            return self.salt.encode()
        key, check = new_key(self.salt)
        return key if check == self.secret_check else None


def new_key(salt: str) -> tuple[bytes, str | None]:
    """Return the key for a salt, and what shows later that the secret, if any, is the same."""
    if not (secret := os.environ.get(SECRET)):
        return salt.encode(), None
    key = hmac.digest(os.fsencode(secret), salt.encode(), "sha256")
    return key, sha256(key)


class RemovedFiles(BaseModel):
    """Says what became of one run's files in the store."""

    released: list[str]  # no longer the run's; each is deleted unless another run has it
    snapshot: str | None = None  # the hash of the snapshot that takes the place of its own
    added: list[str] = []  # that snapshot and its sources


class Removal(BaseModel):
    """The stored record of an erasure or a pruning."""

    format: int = FORMAT
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    kind: Literal["erasure", "pruning"]
    time: datetime = Field(default_factory=lambda: datetime.now(UTC))
    state: Literal["requested", "planned", "done"]
    rule: str | None = None  # of a pruning
    patient: Patient | None = None  # of an erasure, as are the next two
    studies: list[str] = []  # which keep the patient out; the first was named
    files: list[str] = []  # the hashes of extracts that may never be stored whole again
    # The later request that keeps the patient out, once this record has given up its `patient`.
    replaced_by: str | None = Field(default=None, exclude_if=lambda record: not record)
    runs: dict[str, RemovedFiles] = {}
    deleted: list[str] = []

    @property
    def words(self) -> str:
        what = "the erasure of a patient" if self.kind == "erasure" else f"a pruning ({self.rule})"
        return f"{what} on {self.time.date()}"

    @property
    def tag(self) -> str:
        """On the MLflow run of each run that it changed, with its `fingerprint` for a value."""
        return f"sdglm.removal.{self.id}"

    @property
    def fingerprint(self) -> str:
        """Of all that it explains, whether or not it is finished."""
        return sha256(json_bytes(self.model_dump(mode="json", include={"id", "kind", "runs"})))

    def write(self, store: Store) -> None:
        content = self.model_dump(mode="json")
        sealed = content | {"checksum": sha256(json_bytes(content))}
        store.write(f"{_FOLDER}/{self.id}.json", json_bytes(sealed))


def read_removals(store: Store) -> list[Removal]:
    """Read the store's removals, oldest first.

    A damaged record is an error, since it may be what keeps a patient out.
    """
    names = (name for name in store.names(_FOLDER) if "/." not in name)
    return sorted((_read(store, name) for name in names), key=lambda each: each.time)


def read_erasures(store: Store) -> list[Removal]:
    """Read the removals that erase a patient, oldest first."""
    return [each for each in read_removals(store) if each.patient]


def _read(store: Store, name: str) -> Removal:
    try:
        content = json.loads(store.read(name) or b"")
        if content.pop("checksum") == sha256(json_bytes(content)):
            check_format(content["format"], FORMAT, f"The record {name}")
            return Removal.model_validate(content)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise DamagedRemovalError(
        f"The record {name} in {store.location} has changed since it was written. Restore it from "
        "a backup. If you delete it instead, erase again any patient whom it kept out."
    )
