"""Stage 7: the bootstrap, fanned out in batches."""

from dataclasses import dataclass, field, replace

import numpy as np

from sdglm._answers.compute import statistics_to_resample
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._method.bootstrap import Draws, run_with_statistics
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import prefixed, target_names
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn


@dataclass(frozen=True)
class Batch(Draws):
    """The coefficients' draws, and from the same replicates those of the corrected means."""

    means: Draws | None = None

    def by_answer(self) -> dict[str, Draws]:
        """Return the draws of each answer's statistic, by the answer's name."""
        return {"means": self.means} if self.means else {}


@dataclass(frozen=True)
class ExtendedBatch(Batch):
    """A batch in which another answer is resampled too. Other runs keep the bytes that they had."""

    further: dict[str, Draws] = field(default_factory=dict)

    def by_answer(self) -> dict[str, Draws]:
        return super().by_answer() | self.further


def bootstrap_table(draws: Draws, /, problem: Problem, **_: object) -> ArtifactTable:
    names = target_names(problem)
    table = replicates_table(draws.start, draws.values @ problem.unscale.T, names)
    if draws.noise is None:
        return table
    meaning = "Half the difference between the replicate's two imputations, whose mean it is."
    noise = zip(prefixed("noise", names), (draws.noise @ problem.unscale.T).T, strict=True)
    return replace(
        table, columns=[*table.columns, *(ExtraColumn(*each, meaning) for each in noise)]
    )


def replicates_table(start: int, values: Floats, names: list[str]) -> ArtifactTable:
    """Lay out bootstrap replicates as a table, with a row for each."""
    meaning = "The replicate's estimate, in the units of the coefficient table; NaN if it failed."
    return ArtifactTable(
        "A bootstrap replicate.",
        len(values),
        [
            ExtraColumn("replicate", start + np.arange(len(values)), "Its number, from 0."),
            *(ExtraColumn(name, values[:, j], meaning) for j, name in enumerate(names)),
        ],
        # The first two are on the standardised design. The answers' table has the means' draws.
        in_metadata=("values", "noise", "means", "further"),
    )


@stage(
    version=4,
    reads=("family", "method", "link", "kernel_order", "trim", "seed"),
    table=bootstrap_table,
)
def bootstrap(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    estimate: Estimate,
    settings: Settings,
    start: int,
    stop: int,
) -> Batch:
    """Run replicates `start` to `stop` − 1, each of which refits every stage."""
    draws, others = run_with_statistics(
        problem, surrogate, index, estimate, settings, start, stop, statistics_to_resample(problem)
    )
    fields = draws.start, draws.values, draws.noise, others.pop("means", None)
    return ExtendedBatch(*fields, others) if others else Batch(*fields)
