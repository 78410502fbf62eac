"""The chain and its engine, with no server."""

import re
import subprocess
import sys

from sdglm._study import load_study
from sdglm.flows import refit
from sdglm.flows._engine.steps import Steps
from sdglm.flows._prepare import prepare
from sdglm.tasks._environment import NO_TELEMETRY
from sdglm.tasks._record.tracking.run import Tracker
from sdglm.tasks._store.objects import Store
from sdglm.tasks.ingest import snapshot
from tests.pipeline.support import plain_environment


def test_values_come_back_as_their_artifacts_in_the_order_that_the_flow_documents(hospital):
    hospital.configure(model={"bootstrap": 4}, run={"batch_size": 3})
    study, steps = load_study(hospital.study), Steps(Store.in_memory())

    files = steps.run(snapshot, study=study, as_of=None)
    prepared = prepare(steps, files, study, None)
    refit.estimate(steps, prepared.problem, prepared.settings, study)

    assert prepared.cohort.rows == 400
    assert steps.artifact_of(prepared.problem).parents == (
        steps.artifact_of(prepared.cohort).sha256,
    )
    batches = [each.arguments for each in steps.artifacts if each.stage == "bootstrap"]
    assert [(each["start"], each["stop"]) for each in batches] == [(0, 3), (3, 4)]
    documented = re.findall(r"^ +\d (\w+)", refit.__doc__, re.MULTILINE)
    ran = dict.fromkeys(each.stage for each in steps.artifacts)
    assert len(documented) == 7
    assert [stage for stage in ran if stage in documented] == documented


def test_a_term_has_one_name_under_every_measure_and_shares_it_with_no_other(workspace, mlflow):
    ordinary = ["age", "Intercept", "Provider Code", "pre.score", "Größe", "x" * 190]
    odd = ["sex[T.male]", "sex(T.male)", "a:b", "a*b", ".x", "a..b", "../x", "y" * 300, "y" * 301]
    numbers = {term: number for number, term in enumerate(ordinary + odd)}
    tracker = Tracker(workspace, "hips", "names")

    for measure in ("estimate", "std_error", "move", "drift"):
        tracker.log_by_term(measure, numbers)

    spellings = {}
    for name, number in mlflow.get_run(tracker.flush()).data.metrics.items():
        spellings.setdefault(number, []).append(name.partition(".")[2])
    for term, number in numbers.items():
        assert len(spellings[number]) == 4 and len(set(spellings[number])) == 1
        assert (spellings[number][0] == term) == (term in ordinary)


def run_python(program, folder):
    env = plain_environment(**dict.fromkeys(NO_TELEMETRY, "unset"))
    subprocess.run([sys.executable, "-c", program], env=env, cwd=folder, check=True)


def test_checking_the_input_loads_neither_prefect_nor_the_estimator(hospital, tmp_path):
    program = f"""
import sys
from sdglm._study import load_study
from sdglm.flows._cli import main
from sdglm.flows._cli.preflight import preflight
from sdglm.tasks._store.workspace import Workspace

assert "design" in preflight(load_study({str(hospital.study)!r}), Workspace.at("w"), None)
assert not {{"prefect", "mlflow", "numba"}} & set(sys.modules)
"""
    run_python(program, tmp_path)


def test_every_module_switches_telemetry_off_before_it_reaches_prefect_or_mlflow(tmp_path):
    # Each module is imported first in a process that knows no other. The import is stopped at
    # the door, so that neither package is ever loaded with its telemetry on.
    program = f"""
import importlib, os, pathlib, sys
import sdglm.tasks

class Reached(BaseException):
    pass

class Door:
    def find_spec(self, name, *_):
        if name in ("prefect", "mlflow"):
            raise Reached

sys.meta_path.insert(0, Door())
quiet, reached = {NO_TELEMETRY!r}, set()
root = pathlib.Path(sdglm.tasks.__file__).parents[1]
for path in [*root.glob("tasks/**/*.py"), *root.glob("flows/**/*.py")]:
    module = ".".join(["sdglm", *path.relative_to(root).with_suffix("").parts])
    for name in [name for name in sys.modules if name.startswith(("sdglm.tasks", "sdglm.flows"))]:
        del sys.modules[name]
    os.environ.update(dict.fromkeys(quiet, "unset"))
    try:
        importlib.import_module(module.removesuffix(".__init__"))
    except Reached:
        reached.add(module)
        assert quiet.items() <= os.environ.items(), module
assert {{"sdglm.flows.refit", "sdglm.tasks.publish"}} <= reached
"""
    run_python(program, tmp_path)
