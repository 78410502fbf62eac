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
from sdglm._remote import is_url
from sdglm._study import Study, load_study
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._store.archive import Archive, store_location
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.workspace import Workspace

_HASH_LENGTH = 16


class StudyIdentity(BaseModel):
    """Tells one study from another of the same name. It is fit to leave the secure area."""

    file: str  # the study file's absolute path or URL
    homes: list[str]  # its workspace and its store; having either in common is enough
    subject: str  # a hash of its sources, filters and outcome columns

    @classmethod
    def of(cls, study: Study, location: str, workspace: Workspace) -> Self:
        store = store_location(study)
        homes = [workspace.id if workspace.exists else None]
        if store:  # its id survives a move, and its address serves before it has an id
            homes += [Archive.at(workspace, store).id, store_mark(store)]
        file = location if is_url(location) else str(Path(location).expanduser().resolve())
        known = [home for home in homes if home]
        return cls(file=without_credentials(file), homes=known, subject=_subject(study))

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
        return same_home and same_subject and not stand_side_by_side(self.file, other.file)


def store_mark(location: str) -> str:
    """Return a short hash that stands for a store's location."""
    return sha256(location.rstrip("/").encode())[:_HASH_LENGTH]


def local_extract(study: Study) -> Path | None:
    """Return the first file of the study's table, if it is on this machine."""
    for pattern in study.table.path[:1]:
        with suppress(InputError):
            if not (is_url(pattern) or is_url(str(study.folder))):
                return Path(study.folder, expand_path(Path(study.folder), pattern)[0])
    return None


def _subject(study: Study) -> str:
    sources = [
        source.model_dump(mode="json", include={"path", "query", "url_env", "keep"})
        for source in (study.table, study.surveys)
        if source
    ]
    outcome = [study.outcome.column, study.outcome.pre, study.outcome.post]
    return sha256(json_bytes([sources, outcome]))[:_HASH_LENGTH]


def stand_side_by_side(first: str, second: str) -> bool:
    """Whether both files are there, as two studies and not as one that was moved or copied.

    One recipe in two folders has one subject, since its paths are relative.
    """
    try:
        one, other = load_study(first), load_study(second)
    except InputError:
        return False
    first_asks, second_asks = ((s.name, s.outcome, s.model.covariates) for s in (one, other))
    if first_asks != second_asks:
        return True
    ours, theirs = local_extract(one), local_extract(other)
    if ours and theirs:
        return not filecmp.cmp(ours, theirs, shallow=False)
    return is_url(first) and not one.table.query  # extracts beside a URL are not compared
