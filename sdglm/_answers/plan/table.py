"""The plan: a row for the fit as it is, and one for each number of calls and of patients."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from sdglm._answers.means.intervals import interval, into_range
from sdglm._answers.means.table import means_statistic
from sdglm._answers.plan.request import (
    MOST_PATIENTS,
    USUAL_CALLS,
    USUAL_POWER,
    USUAL_REACH,
    Numbers,
    Request,
    check_assumptions,
    request_of,
)
from sdglm._answers.plan.variance import Calls, VarianceParts, variance_parts
from sdglm._arrays import Floats
from sdglm._design.chase.chased import FEWEST_REACHED
from sdglm._design.problem import Problem
from sdglm._errors import public_error
from sdglm._families import FAMILIES, Family
from sdglm._families.multinomial import with_reference_class
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors, full_sample
from sdglm._model.quantiles import USUAL_ALPHA, critical_value


@dataclass(frozen=True)
class Plan:
    """The precision to expect of the overall result. docs/methods/planning.md has the columns."""

    table: pd.DataFrame  # the first row, or the first of each class, is the fit as it is
    reach: float  # the share of further calls that is taken to end in an answer
    reach_observed: bool  # whether that is the share of the chase so far
    power: float
    is_share: bool  # whether the result is a share of the patients
    clusters_grow: bool  # whether more patients are taken to join the same clusters

    def frame(self) -> pd.DataFrame:
        return self.table.copy()


def plan_of(
    stages: Stages,
    *,
    chase: Numbers = (),
    reach: float | None = None,
    patients: Numbers = (),
    margin: Numbers = (),
    shift: float = 0,
    groups: pd.DataFrame | None = None,
    per_month: float | None = None,
    alpha: float = USUAL_ALPHA,
    power: float = USUAL_POWER,
) -> Plan:
    """Return the precision to expect from further calls, or from a cohort of another size.

    `groups` are categoricals in the sample's order, by default those of the report.
    docs/methods/planning.md has the other arguments.
    """
    critical_value(alpha, np.inf)  # refuses a wrong level
    check_assumptions(reach, shift, power, per_month)
    request, problem = request_of(chase, patients, margin), stages.problem
    if shift and problem.used_chase:
        raise public_error("This fit's chase has measured the shift, so a plan takes no `shift`.")
    parts = variance_parts(next(correctors(stages)), shift)
    observed = reach is None and parts.made.drawn >= FEWEST_REACHED and parts.made.reached > 0
    if reach is None:
        reach = parts.made.reached / parts.made.drawn if observed else USUAL_REACH
    family, y = _outcomes(problem)
    overall = means_statistic(problem, pd.DataFrame(index=range(parts.patients)))
    estimate = full_sample(stages, {"mean": overall})["mean"][None]
    planner = _Planner(parts, family, y, estimate, reach, alpha, power)
    contrasts = _contrasts(problem, groups)
    rows = [
        planner.rows(size, calls, contrasts).assign(wanted_margin=wanted)
        for size, calls, wanted in _scenarios(request, planner)
    ]
    table = pd.concat(rows, ignore_index=True)
    if not request.margins:
        table = table.drop(columns="wanted_margin")
    if per_month:
        table.insert(2, "months", table["patients"] / per_month)
    if problem.classes:
        table.insert(0, "class", np.tile(problem.classes, len(rows)))
    return Plan(table, reach, observed, power, family.counts_patients, parts.clusters_grow)


@dataclass(frozen=True)
class _Planner:
    parts: VarianceParts
    family: Family
    y: Floats
    estimate: Floats  # (1, class)
    reach: float
    alpha: float
    power: float

    def rows(self, patients: float, further: int, contrasts: dict[str, float]) -> pd.DataFrame:
        """One for each class. With no number of patients that serves, they show the limit."""
        size = min(patients, MOST_PATIENTS)
        calls = self.parts.calls(size, further, self.reach)
        precision = self.parts.precision(size, calls)
        low, high = self._interval(size, further)
        variance = self.parts.independent(size, calls)
        errors = critical_value(self.alpha, np.inf) + special.ndtri(self.power)
        columns = {
            "chase": further,
            "patients": patients,
            "drawn": round(calls.drawn),
            "reached": round(calls.reached),
            "assumes_alike": self.parts.non_responders > 0 and not calls.enough,
            "estimate": self._estimate(calls)[0],
            "std_error": np.sqrt(precision.variance[0]),
            "conf_low": low,
            "conf_high": high,
            "margin": (high - low) / 2,
        }
        found = {name: errors * np.sqrt(variance * factor) for name, factor in contrasts.items()}
        return pd.DataFrame(columns | found)

    def patients_for(self, margin: float, further: int) -> float:
        """The fewest that give every class this margin, by bisection; infinite if none do."""

        def enough(patients: int) -> bool:
            low, high = self._interval(patients, further)
            return bool((high - low).max() <= 2 * margin)

        too_few, sufficient = 0, MOST_PATIENTS
        if not enough(sufficient):
            return np.inf
        while sufficient - too_few > 1:
            middle = (too_few + sufficient) // 2
            too_few, sufficient = (too_few, middle) if enough(middle) else (middle, sufficient)
        return sufficient

    def _interval(self, patients: float, further: int) -> tuple[Floats, Floats]:
        calls = self.parts.calls(patients, further, self.reach)
        precision = self.parts.precision(patients, calls)
        low, high = interval(self.family, self._estimate(calls), precision, self.y, self.alpha)
        return low[0], high[0]

    def _estimate(self, calls: Calls) -> Floats:
        return into_range(self.family, self.estimate + calls.enough * self.parts.moved)


def _scenarios(request: Request, planner: _Planner) -> list[tuple[float, int, float]]:
    """Each one's patients, its further calls, and the margin that it was asked to reach."""
    now = planner.parts.patients
    if any(request):
        sizes = request.patients or (now,)
        pairs = [(now, 0), *product(sizes, request.chase or (0,))]
    else:
        usual = USUAL_CALLS if planner.parts.non_responders else ()
        pairs = [(now, 0), *((now, calls) for calls in usual), (2 * now, 0)]
    found = [(float(size), calls, np.nan) for size, calls in dict.fromkeys(pairs)]
    for margin, calls in product(request.margins, request.chase or (0,)):
        found.append((planner.patients_for(margin, calls), calls, margin))
    return found


def _outcomes(problem: Problem) -> tuple[Family, Floats]:
    """The family whose interval the table of means takes, and Y with a column for every class."""
    y = problem.sample.y
    if problem.classes:
        return FAMILIES[problem.family], with_reference_class(y)
    return FAMILIES["binomial" if np.isin(y, (0, 1)).all() else problem.family], y


def _contrasts(problem: Problem, groups: pd.DataFrame | None) -> dict[str, float]:
    """The variance of each difference, as a multiple of that of the overall mean."""
    if groups is None or groups.columns.empty:
        groups = problem.reporting_groups[[name for name in problem.by if name != problem.provider]]
    factors = {"detectable_halves": 4.0}
    for name, column in groups.items():
        shares = column.value_counts().to_numpy()[:2] / len(column)
        if np.count_nonzero(shares) == 2:
            factors[f"detectable_by_{name}"] = float((1 / shares).sum())
    if problem.groups is not None and problem.provider is not None:
        sizes = problem.groups[problem.provider].value_counts()
        if (sizes > 0).sum() > 1:
            factors["detectable_provider"] = len(problem.rows) / sizes[sizes > 0].median() - 1
    return factors
