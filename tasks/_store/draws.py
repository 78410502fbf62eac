"""Write a draw where its study reads it, on a disk or in an object store."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path

import pandas as pd

from sdglm._disclosure.spreadsheet import safe_csv
from sdglm._errors import public_error
from sdglm._extracts.snapshot import DRAW_NAME
from sdglm._remote import locate
from sdglm._study import Study
from sdglm.tasks._store.lease import Lease
from sdglm.tasks._store.objects import Store

_WILDCARD = re.compile(r"[*?\[]")


class DrawFile:
    """The place of a day's draw: the first pattern in [chase], with a name in place of its `*`."""

    def __init__(self, study: Study, day: date) -> None:
        assert study.chase
        for pattern in study.chase.path:
            folder, _, name = pattern.replace("\\", "/").replace("**/", "").rpartition("/")
            self._name = name.replace("*", f"{DRAW_NAME}{day}", 1)
            is_plain = not _WILDCARD.search(folder + self._name)
            if "*" in name and is_plain and self._name.lower().endswith(".csv"):
                self._store = Store(str(locate(study.folder, folder or ".")))
                self.location = f"{self._store.location}/{self._name}"
                return
        raise public_error(
            '`path` in [chase] needs a pattern for CSV files, such as "draws/*.csv", so that the '
            "study reads each new draw."
        )

    def held(self, on_wait: Callable[[], None]) -> AbstractContextManager[Lease]:
        """Keep other commands from drawing, from reading the earlier draws to writing this one."""
        return Lease(self._store, "draw").held(on_wait)

    def write(self, record: pd.DataFrame) -> None:
        """Write the draw whole, and never over another."""
        if self._store.modified(self._name) is not None:
            raise public_error(
                "The file for this day's draw exists, but holds no draw of that day. Put back the "
                "file as sdglm wrote it."
            )
        self._store.write(self._name, safe_csv(record).encode("utf-8-sig"))


def would_be_read(study: Study, path: Path) -> bool:
    """Return whether the study would take a file at this path for one of its sources."""
    from fsspec.utils import glob_translate

    patterns = [*study.table.path, *(study.surveys.path if study.surveys else ())]
    patterns += study.chase.path if study.chase else ()
    places = (locate(study.folder, pattern) for pattern in patterns)
    return any(
        re.match(glob_translate(place.resolve().as_posix()), path.resolve().as_posix())
        for place in places
        if isinstance(place, Path)
    )
