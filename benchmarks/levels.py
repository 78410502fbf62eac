"""`sdglm check` and `sdglm run` on three knee years, with a covariate of 272 levels."""

import re
import tempfile
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE, SDGLM, timed
from benchmarks.measure import row

REPLICATES = 4  # two for each thread; a replicate holds no memory once it is done


def _study(folder: Path, *, by_provider: bool) -> Path:
    text = KNEE_STUDY.read_text()
    text = text.replace("../data/nhs-knee/*1819", f"{REFERENCE.resolve().as_posix()}/nhs-knee/*")
    text = re.sub(r"bootstrap = \d+", f"bootstrap = {REPLICATES}", text)
    if by_provider:
        text = text.replace("covariates = [", 'covariates = ["Provider Code", ')
    study = folder / f"{'wide' if by_provider else 'narrow'}.toml"
    study.write_text(f"{text}\n[run]\nthreads = 2\nbatch_size = {REPLICATES // 2}\n")
    return study


def main() -> None:
    if not REFERENCE.is_dir():
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        workspace = ("--workspace", folder / "workspace")
        studies = [_study(folder, by_provider=each) for each in (False, True)]
        narrow, wide = (timed(SDGLM, "check", study, *workspace) for study in studies)
        row(
            "`sdglm check` on three knee years with a 272-level covariate, against without it",
            f"{wide.seconds / narrow.seconds:.2f} ({wide} against {narrow})",
        )
        run = timed(SDGLM, "run", studies[1], *workspace)
        row(f"`sdglm run` on the same, with {REPLICATES} replicates on two threads", str(run))
        seconds = float(re.findall(r"Bootstrap: ([\d.]+) s", run.log)[-1])
        row("A replicate of that run, with two at a time", f"{2 * seconds / REPLICATES:.1f} s")


if __name__ == "__main__":
    main()
