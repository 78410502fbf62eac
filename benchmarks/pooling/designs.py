"""Each population, and how many repeats it gets at each size under each response model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from benchmarks.pooling import real, synthetic
from sdglm._cohort.cohort import Cohort
from sdglm._settings import Settings
from sdglm._validation.comparators.outcome_methods import PROPOSED
from sdglm._validation.comparators.pooling_methods import SCORE_IMPUTATION, UNPOOLED
from sdglm._validation.scenarios.masking import CompleteData, Masking, complete_data, mask_repeat
from sdglm._validation.scenarios.response import ResponseModel, standard_models

DRAWS, SEED = 20, 2026
MODELS = ("random", "mixed", "strong-score", "extremes")
_USUAL = {1044: 80, 5000: 20}


@dataclass(frozen=True)
class PoolingDesign:
    name: str
    load: Callable[[], Cohort | CompleteData]
    repeats: dict[int, int]  # by the number of patients
    synthetic: bool = False
    rivals: tuple[str, ...] = (SCORE_IMPUTATION,)

    @cached_property
    def data(self) -> CompleteData:
        loaded = self.load()
        return complete_data(loaded, "binomial") if isinstance(loaded, Cohort) else loaded

    @cached_property
    def models(self) -> dict[str, ResponseModel]:
        return standard_models(self.data.response_terms, self.data.population.roles.items)

    def repeat(self, n: int, model: str, number: int) -> pd.DataFrame:
        """A repeat of `sdglm validate`. The design's name gives it random numbers of its own."""
        label, settings = f"{model}-{self.name}", Settings(pooling="auto", seed=SEED)
        masking = Masking(family="binomial", n=n, model=label, multipliers=self.models[model])
        draws = {PROPOSED: DRAWS, UNPOOLED: DRAWS} | dict.fromkeys(self.rivals, 0)
        records = mask_repeat(self.data, masking, settings, number, draws)
        return records.assign(design=self.name, n=n, model=model)


_synthetic = partial(PoolingDesign, repeats=_USUAL | {5000: 40}, synthetic=True)
DESIGNS = {
    design.name: design
    for design in (
        PoolingDesign("knee-1819", partial(real.knee, "1819"), _USUAL),
        PoolingDesign("knee-1718", partial(real.knee, "1718"), _USUAL | {15_000: 10, 40_000: 2}),
        PoolingDesign("knee-1617", partial(real.knee, "1617"), _USUAL),
        PoolingDesign("eq5d-1718", partial(real.eq5d, "1718"), _USUAL),
        PoolingDesign("pain", real.pain, _USUAL),
        _synthetic("spread-1.3", partial(synthetic.spread, 1.3)),
        _synthetic("spread-2", partial(synthetic.spread, 2)),
        _synthetic(
            "hump-weights",
            partial(synthetic.humps, group_moves_weights=True),
            repeats={1044: 200, 5000: 40},  # it covers least, so is measured most closely
        ),
        _synthetic("hump-place", partial(synthetic.humps, group_moves_weights=False)),
        _synthetic("ceiling", synthetic.ceiling),
        _synthetic("coarse", synthetic.coarse),
        # The rival's model has no clusters, and no way to impute the other gaps.
        _synthetic("combined", synthetic.combined, repeats={1044: 30}, rivals=()),
    )
}
