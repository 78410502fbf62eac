"""Time `sdglm check` on an NHS knee file, and on ten times its rows."""

import tempfile
import zipfile
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE, SDGLM, timed
from benchmarks.measure import row

REPEATS = 3


def _enlarged(study: Path, folder: Path, times: int) -> Path:
    with zipfile.ZipFile(next(REFERENCE.glob("nhs-knee/*1819.csv.zip"))) as archive:
        header, _, rows = archive.read(archive.namelist()[0]).partition(b"\n")
    with (
        zipfile.ZipFile(folder / "1819.csv.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("knee.csv", "w") as table,
    ):
        table.writelines([header + b"\n", *[rows] * times])
    (folder / study.name).write_text(study.read_text().replace("../data/nhs-knee/", ""))
    return folder / study.name


def main() -> None:
    if not KNEE_STUDY.is_file():
        return row("`sdglm check`", "not run: set SDGLM_REFERENCE_DATA")
    with tempfile.TemporaryDirectory() as folder:
        studies = KNEE_STUDY, _enlarged(KNEE_STUDY, Path(folder), 10)
        one, ten = (min(timed(SDGLM, "check", each) for _ in range(REPEATS)) for each in studies)
    row("`sdglm check` on a knee file", str(one))
    growth = f"{ten.seconds / one.seconds:.1f} times ({ten})"
    row("The same at ten times the size", growth)
