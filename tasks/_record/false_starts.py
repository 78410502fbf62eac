"""Refits that failed before they had a manifest, which `sdglm status` must still hear of.

Each is noted under its study file, since a file that is refused may give no name, or another
study's.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from sdglm._errors import InputError
from sdglm._remote import RemoteError, is_url
from sdglm._study import Study, load_study
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import RunError, in_public_words
from sdglm.tasks._record.history import read_history
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.workspace import Workspace

_FOLDER = "false-starts"
_FAULTS = (InputError, RemoteError, RunError, OSError)


class FalseStart(BaseModel):
    """The last failure to start a study file's refit for one as-of date."""

    format: int = 1
    file: str
    name: str | None  # None if the file could not be read
    started: AwareDatetime
    as_of: date | None
    error: str  # it holds no patient data

    def as_run(self, name: str) -> Manifest:
        """Return it as a failed run, which has no id."""
        return Manifest(
            run_id="",
            kind="refit",
            name=name,
            status="failed",
            error=f"The run could not start. {self.error}",
            started=self.started,
            as_of=self.as_of,
            code="",
            packages={},
        )


@contextmanager
def noting_a_false_start(location: str, folder: Path | str, as_of: date | None) -> Iterator[None]:
    """Note a failure of the block that leaves no manifest, in the workspace and in the store.

    Neither is created for it, and a failure to note it never hides the first.
    """
    started = datetime.now().astimezone()
    try:
        yield
    except Exception as error:
        with suppress(*_FAULTS):
            study = _study_if_readable(location)
            note = FalseStart(
                file=_file_of(location),
                name=study.name if study else None,
                started=started,
                as_of=as_of,
                error=str(in_public_words(error)),
            )
            _write(note, Workspace.at(folder), study)
        raise


def false_starts(archives: list[Archive], name: str, location: str | None) -> list[Manifest]:
    """Return a study's false starts as failed runs. `location` is its file's, if that is known."""
    notes = [note for archive in archives for note in _read(archive)]
    if not notes:
        return []
    from sdglm.tasks._record.ownership import archive_holder  # MLflow is slow to import

    claims = (archive_holder(archive, name).claim for archive in archives)
    owners = {claim.study.file for claim in claims if claim}
    files = owners | ({_file_of(location)} if location else set())
    return [
        note.as_run(name)
        for note in notes
        if (note.file in files and note.name in (name, None)) or (note.name == name and not owners)
    ]


def _write(note: FalseStart, workspace: Workspace, study: Study | None) -> None:
    local = Archive.at(workspace)
    if study and any(
        run.started >= note.started and not run.is_from_the_future
        for run in read_history(local).of("refit", study.name)
    ):
        return  # its manifest tells
    key = sha256(f"{note.file} {note.as_of}".encode())[:16]
    for archive in [local, Archive.of(workspace, study)] if study and study.run.store else [local]:
        with suppress(*_FAULTS):
            if archive.id:
                content = json_bytes(note.model_dump(mode="json"))
                archive.records.write(f"{_FOLDER}/{key}.json", content)


def _read(archive: Archive) -> Iterator[FalseStart]:
    for name in archive.records.names(_FOLDER):
        with suppress(ValidationError):  # such as what a file manager leaves
            yield FalseStart.model_validate_json(archive.records.read(name) or b"")


def _study_if_readable(location: str) -> Study | None:
    with suppress(*_FAULTS):
        return load_study(location)
    return None


def _file_of(location: str) -> str:
    """As a study's claim has it."""
    file = location if is_url(location) else str(Path(location).expanduser().resolve())
    return without_credentials(file)
