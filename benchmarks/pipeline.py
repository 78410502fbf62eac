"""What the flow adds to the library's work, its use of two cores, and the demo's time."""

import re
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE, SDGLM, timed
from benchmarks.measure import row


def _through_the_library(path: str, threads: str) -> None:
    """A run's work with no flow, store or tracking: cohort, fit, further analyses and report."""
    from sdglm.tasks._environment import collect_garbage_less_often

    # As the command does, or the ratio would flatter the flow.
    collect_garbage_less_often()
    from sdglm._api import result_of
    from sdglm._cohort import build_cohort, take_snapshot
    from sdglm._design.problem import problem_from_table
    from sdglm._inference.extras import analyse
    from sdglm._method.stages import run_stages
    from sdglm._report import RunRecord, render_report
    from sdglm._study import load_study
    from sdglm._threads import one_blas_thread

    study = load_study(path)
    cohort = build_cohort(study, take_snapshot(study), None)
    settings = study.settings(cohort.family)
    with one_blas_thread():
        problem = problem_from_table(cohort.table, cohort.roles, settings)
        s = run_stages(problem, settings, int(threads))
        extras = analyse(
            problem, s.surrogate, s.index, s.links, s.weights, s.estimate, s.draws, settings
        )
        render_report(study, cohort, result_of(s), extras, RunRecord("0", date.today()))


def _three_knee_years(folder: Path, threads: int) -> Path:
    text = KNEE_STUDY.read_text()
    text = text.replace("../data/nhs-knee/*1819", f"{REFERENCE.resolve().as_posix()}/nhs-knee/*")
    study = folder / f"knee-{threads}.toml"
    study.write_text(f'{text}\n[run]\nthreads = {threads}\nstore = "store-{threads}"\n')
    return study


def _demo(folder: Path) -> None:
    # Empty caches, as after an install.
    caches = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "fonts")}
    for case in ("the first time, compiling included", "the second time"):
        demo = timed(SDGLM, "demo", "--workspace", folder / "workspace", **caches)
        row(f"`sdglm demo`, {case}", str(demo))


def _overhead(folder: Path) -> None:
    from sdglm.flows._servers import local
    from sdglm.tasks._store.workspace import Workspace

    workspace, port, flows = Workspace.at(folder / "workspace"), local.claim_port(), []
    timed(sys.executable, "-c", "import sdglm; sdglm.fit")  # so that neither side compiles
    with local.prefect_server(workspace, port, lasting=False) as server:
        server.wait_until_healthy()
        for threads, cores in ((1, "one thread"), (2, "two threads")):
            study = _three_knee_years(folder, threads)
            library = timed(sys.executable, "-m", "benchmarks.pipeline", study, threads)
            command = (SDGLM, "run", study, "--workspace", workspace.root)
            flows.append(flow := timed(*command, PREFECT_API_URL=local.api_url(port)))
            row(
                f"`sdglm run` on three knee years against the library, {cores}",
                f"{flow.seconds / library.seconds:.2f} ({flow} against {library})",
            )
    one, two = (float(re.findall(r"Bootstrap: ([\d.]+) s", flow.log)[-1]) for flow in flows)
    row(
        "The flow's bootstrap on three knee years, two threads against one",
        f"{one / two:.2f} ({two:.1f} s against {one:.1f} s)",
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _demo(Path(folder))
        if REFERENCE.is_dir():
            _overhead(Path(folder))


if __name__ == "__main__":
    _through_the_library(*sys.argv[1:]) if sys.argv[1:] else main()
