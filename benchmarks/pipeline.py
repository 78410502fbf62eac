"""What the flow adds to the library's work, and its use of two cores."""

import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

from benchmarks.commands import KNEE_STUDY, REFERENCE, SDGLM, timed
from benchmarks.measure import row
from sdglm.flows._servers import local
from sdglm.tasks._store.workspace import Workspace

BATCH_SIZE = 25  # as in a run


def _through_the_library(path: str, threads: str) -> None:
    """A run's work with no flow, store or tracking: cohort, fit, checks, answers and report."""
    from sdglm.tasks._environment import collect_garbage_less_often

    # As the command does, or the ratio would flatter the flow.
    collect_garbage_less_often()
    from sdglm._answers.compute import compute_answers, options_of
    from sdglm._answers.extras import analyse
    from sdglm._api import result_of
    from sdglm._cohort.build import build_cohort
    from sdglm._design.problem import problem_from_table
    from sdglm._disclosure.answers import show_answers
    from sdglm._disclosure.counts import public_totals
    from sdglm._disclosure.record import RunRecord
    from sdglm._disclosure.rule import Publication
    from sdglm._extracts.snapshot import take_snapshot
    from sdglm._method.stages import run_stages
    from sdglm._report import page
    from sdglm._report.summary import render_summary
    from sdglm._study import load_study
    from sdglm._threads import one_blas_thread
    from sdglm.tasks.bootstrap import Batch, bootstrap

    def batch(start: int) -> Batch:
        """With the means' draws, which `sdglm.fit` would leave to a second bootstrap."""
        stop = min(start + BATCH_SIZE, settings.bootstrap)
        return bootstrap.function(problem, s.surrogate, s.index, s.estimate, settings, start, stop)

    study = load_study(path)
    cohort = build_cohort(study, take_snapshot(study), None)
    settings, options = study.settings(cohort.family), study.report
    with one_blas_thread(), ThreadPoolExecutor(int(threads)) as pool:
        problem = problem_from_table(cohort.table, cohort.roles, settings)
        s = run_stages(problem, settings.model_copy(update={"bootstrap": 0}))
        draws = tuple(pool.map(batch, range(0, settings.bootstrap, BATCH_SIZE)))
        s = replace(s, settings=settings, draws=draws)
        result, means = result_of(s), [each.means for each in draws if each.means]
        extras = analyse(
            problem, s.surrogate, s.index, s.links, s.weights, s.estimate, draws, settings
        )
        found = compute_answers(s, result, options_of(study), {"means": means})
    totals = public_totals(cohort.rows, cohort.responders, options.min_cell)
    shown = show_answers(Publication(study, cohort, result, totals), found.by_name())
    for render in (render_summary, page.render_report):
        render(study, cohort, result, extras, RunRecord("0", date.today()), shown)


def _three_knee_years(folder: Path, threads: int) -> Path:
    text = KNEE_STUDY.read_text()
    text = text.replace("../data/nhs-knee/*1819", f"{REFERENCE.resolve().as_posix()}/nhs-knee/*")
    study = folder / f"knee-{threads}.toml"
    study.write_text(f'{text}\n[run]\nthreads = {threads}\nstore = "store-{threads}"\n')
    return study


def _overhead(folder: Path) -> None:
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
    if not KNEE_STUDY.is_file():
        return row("`sdglm run`", "not run: set SDGLM_REFERENCE_DATA")
    with tempfile.TemporaryDirectory() as folder:
        _overhead(Path(folder))


if __name__ == "__main__":
    _through_the_library(*sys.argv[1:]) if sys.argv[1:] else main()
