"""The simulation flow: the paper's scenarios, harder ones and those with gaps, for each method."""

from dataclasses import asdict

from prefect import flow

from sdglm._study.schema import RunSection
from sdglm._validation import SHIFTED_WEIGHT
from sdglm._validation.plans import SimulationPlan, batches
from sdglm.flows._engine.steps import call
from sdglm.flows._engine.tracked import tracked_run
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.simulation import simulate_batch
from sdglm.tasks.validation_summary import summarise_simulation

__all__ = ["simulate"]


@flow(name="sdglm-simulate", persist_result=False)
def simulate(
    workspace: str,
    *,
    scenarios: list[str] | None = None,
    quick: bool = False,
    repeats: int | None = None,
    draws: int | None = None,
    seed: int = 0,
    shifted_weight: float = SHIFTED_WEIGHT,
    jobs: int | None = None,
    dask: str | None = None,
) -> str:
    """Run the simulation, and give the run's id. The arguments are those of `sdglm simulate`."""
    options = RunSection(dask=dask, threads=jobs)
    place = Workspace.at(workspace)
    with tracked_run(place, "simulate", "simulation", options, processes=True) as steps:
        run = steps.record
        plan = SimulationPlan(scenarios or (), quick, repeats, draws, seed, shifted_weight)
        run.manifest.seed = seed
        run.tracker.log_params(asdict(plan))
        records = steps.fan_out(
            call(
                simulate_batch,
                name=scenario.name,
                shifted_weight=shifted_weight,
                seed=seed,
                draws=plan.methods(scenario),
                start=start,
                stop=stop,
            ).named(f"{scenario.name}, repeats {start + 1} to {stop}")
            for scenario in plan.scenarios
            for start, stop in batches(plan.effort(scenario).repeats)
        )
        steps.act(summarise_simulation, run=run, plan=plan, records=records)
    return run.manifest.run_id
