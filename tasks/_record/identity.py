"""What makes two studies with one name the same study.

Three things describe a study: its file, its home and its subject. Ordinary upkeep changes one
at a time, so two descriptions are of one study if any two of the three agree.
"""

import filecmp
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import BaseModel

from sdglm._errors import InputError
from sdglm._extracts.snapshot import expand_path
from sdglm._study import Study, load_study
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.workspace import Workspace

_HASH_LENGTH = 16


class StudyIdentity(BaseModel):
    """Fit to leave the secure area."""

    file: str  # the study file's absolute path or URL
    homes: list[str]  # its workspace and its store; having either in common is enough
    subject: str  # a hash of its sources, filters and outcome columns

    @classmethod
    def of(cls, study: Study, location: str, workspace: Workspace) -> Self:
        homes = [store_mark(store)] if (store := store_location(study)) else []
        with suppress(FileNotFoundError):  # a workspace that does not exist yet
            homes.append(workspace.id)
        file = location if "://" in location else str(Path(location).expanduser().resolve())
        return cls(file=without_credentials(file), homes=homes, subject=_subject(study))

    @classmethod
    def from_text(cls, text: str | bytes) -> Self:
        return cls.model_validate_json(text)

    def to_text(self) -> str:
        return self.model_dump_json()

    def is_same(self, other: "StudyIdentity") -> bool:
        same_home = bool(set(self.homes) & set(other.homes))
        same_subject = self.subject == other.subject
        if self.file == other.file:
            return same_home or same_subject
        return same_home and same_subject and not _stand_side_by_side(self.file, other.file)


def store_location(study: Study) -> str | None:
    """`[run] store` as a URL or an absolute path."""
    return study.run.store and lasting_location(study.folder, study.run.store)


def lasting_location(folder: Path, given: str) -> str:
    given = given.removeprefix("file://")
    if "://" in given or given.startswith("dbfs:"):
        return given.rstrip("/")
    return str((folder / Path(given).expanduser()).resolve())


def store_mark(location: str) -> str:
    return sha256(lasting_location(Path(), location).encode())[:_HASH_LENGTH]


def local_extract(study: Study) -> Path | None:
    """The first file of the study's table, if it is on this machine."""
    for pattern in study.table.path[:1]:
        with suppress(InputError):
            if "://" not in pattern:
                return study.folder / expand_path(study.folder, pattern)[0]
    return None


def _subject(study: Study) -> str:
    sources = [
        source.model_dump(mode="json", include={"path", "query", "url_env", "keep"})
        for source in (study.table, study.surveys)
        if source
    ]
    outcome = [study.outcome.column, study.outcome.pre, study.outcome.post]
    return sha256(json_bytes([sources, outcome]))[:_HASH_LENGTH]


def _stand_side_by_side(first: str, second: str) -> bool:
    """Whether both files are there, as two studies and not as one that was moved or copied.

    One recipe in two folders has one subject, since its paths are relative.
    """
    try:
        one, other = load_study(first), load_study(second)
    except InputError:
        return False
    if one.name != other.name:
        return False
    if (one.outcome, one.model.covariates) != (other.outcome, other.model.covariates):
        return True
    ours, theirs = local_extract(one), local_extract(other)
    if ours and theirs:
        return not filecmp.cmp(ours, theirs, shallow=False)
    return "://" in first and not one.table.query  # extracts beside a URL are not compared
