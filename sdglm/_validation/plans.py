"""How much a run does: the full setting, the quick one, and the user's changes to either."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from sdglm._cohort.cohort import Cohort
from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName, PoolingChoice
from sdglm._validation import SHIFTED_WEIGHT, paper
from sdglm._validation.comparators.gap_methods import GROUP, gap_methods
from sdglm._validation.comparators.outcome_imputation import IMPUTABLE, require_statsmodels
from sdglm._validation.comparators.outcome_methods import (
    BASELINES,
    IMPUTATION,
    METHODS,
    OWN_INDEX,
    PROPOSED,
    WITHOUT_Z,
)
from sdglm._validation.comparators.pooling_methods import SCORE_IMPUTATION, UNPOOLED
from sdglm._validation.scenarios.designs import SCENARIOS, Scenario
from sdglm._validation.scenarios.gap_designs import GAP_SCENARIOS, GapScenario
from sdglm._validation.scenarios.gap_masking import GapMasking, gap_maskings
from sdglm._validation.scenarios.masking import NEARLY_COMPLETE, Masking, complete_data, outcomes_of
from sdglm._validation.scenarios.response import ResponseModel, response_chance, standard_models
from sdglm._validation.scenarios.splits import split_name


class Effort(NamedTuple):
    """The repeats of a scenario, and the bootstrap draws of each fit."""

    repeats: int
    draws: int = 0  # for the proposed method

    def changed(self, repeats: int | None, draws: int | None = None) -> "Effort":
        return Effort(repeats or self.repeats, draws or self.draws)

    def reaches(self, other: "Effort") -> bool:
        return self.repeats >= other.repeats and self.draws >= other.draws


PAPER_EFFORT = Effort(500, 500)
EXTRA_DESIGN_EFFORT = Effort(100, 100)
MASKING_EFFORT = Effort(300, 100)
GAP_EFFORT = Effort(200, 20)
SPLITS, FEW_SPLITS = 400, 20
QUICK = Effort(3, 20)
BASELINE_DRAWS = 25
MASKING_SIZES = (paper.PATIENTS, 5000)

_QUICK_SCENARIOS = ("continuous-90-500", "binary-90-500", "broken-continuous")
# Fixed, so that a longer run reuses the batches of a shorter one.
_BATCH = 10


def batches(repeats: int) -> list[tuple[int, int]]:
    """Return the start and stop of each batch of repeats."""
    return [(start, min(start + _BATCH, repeats)) for start in range(0, repeats, _BATCH)]


def chosen(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names that match a pattern, or `*` if there is none."""
    for pattern in patterns:
        if not any(_matches(name, pattern) for name in names):
            raise public_error(
                f"No scenario matches {pattern!r}. Choose from {', '.join(names)}; `*` matches "
                f"any text but a leading `{GROUP}`."
            )
    return [name for name in names if any(_matches(name, each) for each in patterns or ["*"])]


def _matches(name: str, pattern: str) -> bool:
    """The scenarios with gaps run only for a pattern that begins with their group's name."""
    if name.startswith(GROUP) != pattern.startswith(GROUP):
        return False
    return pattern == GROUP or fnmatchcase(name, pattern)


def _check(repeats: int | None, draws: int | None, seed: int) -> None:
    require_statsmodels()
    for name, value, least in (("repeats", repeats, 2), ("draws", draws, 2), ("seed", seed, 0)):
        if value is not None and value < least:
            raise public_error(f"`{name}` is {value}. Make it {least} or more.")


@dataclass(frozen=True)
class SimulationPlan:
    """The scenarios that `sdglm simulate` runs, with their methods, repeats and draws."""

    patterns: Sequence[str] = ()
    quick: bool = False
    repeats: int | None = None
    draws: int | None = None
    seed: int = 0
    shifted_weight: float = SHIFTED_WEIGHT

    def __post_init__(self) -> None:
        _check(self.repeats, self.draws, self.seed)
        chosen(self.patterns, [*SCENARIOS, *GAP_SCENARIOS])
        if not 0 <= self.shifted_weight <= 1:
            raise public_error("The shifted component's weight must lie between 0 and 1.")

    @property
    def scenarios(self) -> list[Scenario | GapScenario]:
        """The scenarios that the patterns choose."""
        patterns = self.patterns or (_QUICK_SCENARIOS if self.quick else ())
        return [
            GAP_SCENARIOS.get(name) or replace(SCENARIOS[name], shifted_weight=self.shifted_weight)
            for name in chosen(patterns, [*SCENARIOS, *GAP_SCENARIOS])
        ]

    @property
    def full(self) -> bool:
        """Whether every scenario gets the repeats and draws of the full setting."""
        return all(self.effort(each).reaches(_full_effort(each)) for each in self.scenarios)

    def effort(self, scenario: Scenario | GapScenario) -> Effort:
        """Return the repeats and draws that a scenario gets."""
        return (QUICK if self.quick else _full_effort(scenario)).changed(self.repeats, self.draws)

    def methods(self, scenario: Scenario | GapScenario) -> dict[str, int]:
        """Return the methods to fit in a scenario, each with its bootstrap draws."""
        draws = self.effort(scenario).draws
        if isinstance(scenario, GapScenario):
            return gap_methods(scenario.family, draws)
        few = dict.fromkeys(BASELINES, min(draws, BASELINE_DRAWS))
        return dict.fromkeys(METHODS, 0) | {PROPOSED: draws, WITHOUT_Z: draws} | few


def _full_effort(scenario: Scenario | GapScenario) -> Effort:
    if isinstance(scenario, GapScenario):
        return GAP_EFFORT
    return PAPER_EFFORT if scenario.design == "paper" else EXTRA_DESIGN_EFFORT


@dataclass(frozen=True)
class StudyPlan:
    """The scenarios that `sdglm validate` runs on a study, with their methods and effort."""

    patterns: Sequence[str] = ()
    quick: bool = False
    repeats: int | None = None
    draws: int | None = None
    seed: int = 0
    response: ResponseModel | None = None  # run beside the standard models, as `stated`

    def __post_init__(self) -> None:
        _check(self.repeats, self.draws, self.seed)

    @property
    def masking(self) -> Effort:
        """The effort for each scenario that hides only outcomes."""
        return (QUICK if self.quick else MASKING_EFFORT).changed(self.repeats, self.draws)

    @property
    def gap_masking(self) -> Effort:
        """The effort for each scenario that hides more than the outcome."""
        return (QUICK if self.quick else GAP_EFFORT).changed(self.repeats, self.draws)

    @property
    def full(self) -> bool:
        """Whether the maskings get the repeats and draws of the full setting."""
        if self.patterns and all(pattern.startswith(GROUP) for pattern in self.patterns):
            return self.gap_masking.reaches(GAP_EFFORT)
        return self.masking.reaches(MASKING_EFFORT)

    def scenarios(self, cohort: Cohort) -> tuple[dict[int, int], list[Masking]]:
        """Return the half splits, as patients -> repeats, and the maskings."""
        splits, maskings = self._splits(cohort), self._maskings(cohort)
        every = [*map(split_name, splits), *(masking.name for masking in maskings)]
        names = chosen(self.patterns, every + [masking.name for masking in gap_maskings(cohort)])
        splits = {n: repeats for n, repeats in splits.items() if split_name(n) in names}
        return splits, [masking for masking in maskings if masking.name in names]

    def gap_scenarios(self, cohort: Cohort) -> list[GapMasking]:
        """Return the maskings of interim measurements or a covariate that a pattern asks for."""
        return [
            masking
            for masking in gap_maskings(cohort)
            if any(_matches(masking.name, pattern) for pattern in self.patterns)
        ]

    def split_methods(self, family: FamilyName, pooling: PoolingChoice = "none") -> list[str]:
        """Return the methods to fit in a half split."""
        methods = [method for method in METHODS if method != IMPUTATION or family in IMPUTABLE]
        if pooling == "auto" and FAMILIES[family].binary:
            methods.insert(methods.index(PROPOSED) + 1, UNPOOLED)
        return methods

    def masking_methods(
        self, family: FamilyName, pooling: PoolingChoice = "none"
    ) -> dict[str, int]:
        """Return the methods to fit in a masking, each with its bootstrap draws.

        Those that need a slow Γ of their own are left out.
        """
        methods = [each for each in self.split_methods(family, pooling) if each not in OWN_INDEX]
        methods += [SCORE_IMPUTATION] if UNPOOLED in methods else []
        return {each: self.masking.draws if each in (PROPOSED, UNPOOLED) else 0 for each in methods}

    @property
    def _smallest_only(self) -> bool:
        return self.quick and not self.patterns

    def _splits(self, cohort: Cohort) -> dict[int, int]:
        """A large cohort is also split at the size of the paper's."""
        # With next to nothing missing, every method gives the same fit.
        many = FEW_SPLITS if outcomes_of(cohort) else SPLITS
        planned = {cohort.rows: many}
        if cohort.rows > 2 * paper.PATIENTS:
            planned = {paper.PATIENTS: many, cohort.rows: FEW_SPLITS}
        sizes = [min(planned)] if self._smallest_only else planned
        return {n: self.repeats or (QUICK.repeats if self.quick else planned[n]) for n in sizes}

    def _maskings(self, cohort: Cohort) -> list[Masking]:
        families = outcomes_of(cohort)
        if not families:
            if self.response:
                raise public_error(
                    f"A response model needs the outcome of at least {NEARLY_COMPLETE:.0%} of the "
                    "patients, and this study has fewer. Leave it out to run the half splits."
                )
            return []
        terms = complete_data(cohort, cohort.family).response_terms
        models = standard_models(terms, cohort.roles.items)
        sizes = [n for n in MASKING_SIZES if n <= cohort.responders] or [cohort.responders]
        if self._smallest_only:
            sizes, models = sizes[:1], {"strong-score": models["strong-score"]}
        if self.response:
            response_chance(terms, self.response)  # names a mistyped term before any work
            models["stated"] = self.response
        return [
            Masking(family=family, n=n, model=name, multipliers=multipliers)
            for family in families
            for n in sizes
            for name, multipliers in models.items()
        ]
