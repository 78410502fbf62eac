"""A pooled fit beside the same fit without pooling, and the gain as a number of surveys."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._answers.answer import Answer
from sdglm._design.pooling.choice import NOT_POOLED
from sdglm._design.sample import known_without_survey
from sdglm._errors import public_error
from sdglm._inference.comparison import coefficient_table, uncertainty_of
from sdglm._inference.uncertainty import FEW_DRAWS
from sdglm._method.stages import Stages
from sdglm._method.statistics import without_pooling

COMPARED = ["estimate", "std_error", "conf_low", "conf_high"]
UNPOOLED = [f"unpooled_{name}" for name in COMPARED]


@dataclass(frozen=True, eq=False)
class PoolingGain:
    """Each term's estimate with pooling and without, and the gain in precision."""

    # term, COMPARED, UNPOOLED, variance_ratio, and its covariate's name, narrowed and alike_p_value
    table: pd.DataFrame
    variance_ratio: float  # without pooling over with: the median of all terms but the intercept
    surveys: float  # those returned; NaN if that may not be shown
    cut_offs: int  # with the threshold itself
    replicates: int

    @property
    def equivalent_surveys(self) -> float:
        """How many would be as precise without pooling, at the same response rate."""
        return float(f"{self.surveys * round(self.variance_ratio, 1):.2g}")

    @property
    def verdict(self) -> str:
        if math.isnan(self.variance_ratio):
            return f"The gain from pooling takes at least {FEW_DRAWS} replicates to measure."
        # Two Monte Carlo errors of the log of a ratio of variances, if the fits share half theirs.
        chance = 2 * math.sqrt(2 / self.replicates)
        if math.exp(-chance) <= self.variance_ratio <= math.exp(chance):
            return "Pooling made no clear difference to the precision."
        ratio = round(self.variance_ratio, 1)
        if ratio == 1:
            return "Pooling made next to no difference to the precision."
        worth = f"about {ratio:g} times the surveys"
        if math.isfinite(self.surveys):
            worth += f", or roughly {self.equivalent_surveys:,.0f} in all"
        if ratio < 1:
            return f"Pooling lost precision: a typical estimate is only as precise as with {worth}."
        return f"Pooling made a typical estimate as precise as with {worth}."

    def frame(self) -> pd.DataFrame:
        table = self.table.set_index("term")
        surveys = (self.surveys * table["variance_ratio"]).map(lambda each: float(f"{each:.2g}"))
        table = table.assign(equivalent_surveys=surveys)
        table.attrs = {
            "variance_ratio": self.variance_ratio,
            "equivalent_surveys": self.equivalent_surveys,
            "verdict": self.verdict,
        }
        return table


def pooling_of(stages: Stages, n_jobs: int = 1) -> PoolingGain:
    """Return the gain from pooling, with a bootstrap of its own for the fit without it."""
    if stages.problem.pooling is None:
        reasons = [note.public for note in NOT_POOLED.among(stages.problem.notes)]
        raise public_error(reasons[0] if reasons else "This fit is not pooled. Set `pooling`.")
    return compare_pooling(stages, without_pooling(stages, stages.settings.bootstrap, n_jobs))


def compare_pooling(pooled: Stages, unpooled: Stages) -> PoolingGain:
    """The two have the same patients and seed, and so the same resamples."""
    problem, pooling = pooled.problem, pooled.problem.pooling
    assert pooling is not None
    own, plain = uncertainty_of(pooled), uncertainty_of(unpooled)
    table = coefficient_table(problem.terms, own)[["term", *COMPARED]]
    table[UNPOOLED] = coefficient_table(problem.terms, plain)[COMPARED]
    replicates = min(len(own.draws), len(plain.draws))
    ratios = (table["unpooled_std_error"] / table["std_error"]) ** 2
    table["variance_ratio"] = ratios if replicates >= FEW_DRAWS else np.nan
    covariates = pd.DataFrame(
        {
            "covariate": pd.array(pooling.covariates, dtype="str"),
            "narrowed": pooling.closed,
            "alike_p_value": pooling.p_values,
        }
    )
    table = table.join(covariates.take(pooling.covariate_of).set_axis(list(pooling.columns)))
    return PoolingGain(
        table.fillna({"covariate": ""}),
        float(np.median(table["variance_ratio"].take(pooling.columns))),
        float((~known_without_survey(problem.sample)).sum()),
        len(pooling.window.offsets),
        replicates,
    )


POOLING = Answer[None, PoolingGain](
    name="pooling",
    calculation=None,  # `extras.py` has the fit without pooling at hand
    stored={"pooling-gain": PoolingGain},
    disclosure="sdglm._disclosure.pooling:POOLING_RULE",
    presentation="sdglm._report.questions.pooling:PRESENTATION",
)
