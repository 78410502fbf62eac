"""The record of a fit, with its answers, its tables and its plots."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sdglm._answers.non_responders.bounds import ScoreRange
from sdglm._answers.plan.request import Numbers
from sdglm._cohort.completeness import Completeness
from sdglm._inference.result import Fitted, assemble
from sdglm._inference.summary import Summary, summarise
from sdglm._method.stages import Stages
from sdglm._model.model_file import model_json
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._report.terms import Naming
from sdglm._result.answers import Answerer
from sdglm._result.calls import warn
from sdglm._result.coefficients import CoefficientTable, table_to_export
from sdglm._result.sensitivity import SensitivityWithMeans, sensitivity_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result(Fitted):
    """This is a fitted model. Its names follow statsmodels where statsmodels has one.

    Unlike a report, it suppresses no small count.
    """

    _answerer: Answerer
    _naming: Naming = field(default_factory=Naming)  # of the terms in plots
    # These two come with `fit_study`, and are None otherwise.
    attrition: pd.DataFrame | None = None
    completeness: Completeness | None = None

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the main facts, the coefficients, the named contrasts and the warnings."""
        return summarise(self, alpha)

    def coefficient_table(
        self, alpha: float = 0.05, *, labels: Mapping[str, str] | None = None
    ) -> CoefficientTable:
        """Return the coefficients and named contrasts, with their ratios, for HTML, LaTeX or CSV.

        `labels` renames terms and contrasts.
        """
        return table_to_export(self, alpha, labels or {})

    def means(self, by: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The corrected mean or rate: the row "all", then a row for each level of `by`."""
        found = self._answerer.means(by, alpha)
        warn(found.notes)
        return found.frame().copy()

    def non_responders(self, by: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """What a chase found: the result with it and without, the shift, and the bounds."""
        found = self._answerer.non_responders(by, alpha)
        warn(found.notes)
        return found.frame()

    def plan(
        self,
        chase: Numbers = None,
        *,
        reach: float | None = None,
        patients: Numbers = None,
        margin: Numbers = None,
        shift: float = 0,
        by: str | None = None,
        per_month: float | None = None,
        alpha: float = 0.05,
        power: float = 0.8,
    ) -> pd.DataFrame:
        """The precision to expect from so many further calls, or from so many patients.

        `reach` is the share of calls that end in an answer. `margin` asks how many patients give
        an interval of that half-width, and `by` what difference between groups could be found.
        `shift` is what a first chase is supposed to find, on the link scale.
        """
        return self._answerer.plan(
            by,
            per_month,
            chase=chase,
            reach=reach,
            patients=patients,
            shift=shift,
            margin=margin,
            alpha=alpha,
            power=power,
        ).frame()

    def providers(
        self,
        alpha: float = 0.05,
        *,
        min_responders: int | None = None,
        limits: tuple[float, float] | None = None,
        overdispersion: bool | None = None,
        shift: float | None = None,
    ) -> pd.DataFrame:
        """Each provider's case-mix-adjusted mean and verdict. The options are [providers]'s."""
        found = self._answerer.providers(
            alpha,
            min_responders=min_responders,
            limits=limits,
            overdispersion=overdispersion,
            shift=shift,
        )
        warn(found.notes)
        return found.frame().copy()

    def effects(self, alpha: float = 0.05, *, within: bool = False) -> pd.DataFrame:
        """Average differences on the outcome's scale; `within` adds them by an interaction."""
        return self._answerer.effects(self, alpha).average_table(within).copy()

    def joint_tests(self, *, interactions: bool = False) -> pd.DataFrame:
        """One test for each covariate, of all its terms; and for each interaction, if asked."""
        return self._answerer.effects(self, USUAL_ALPHA).test_table(interactions).copy()

    def risk_curve(
        self, covariate: str, alpha: float = 0.05, *, within: bool = False
    ) -> pd.DataFrame:
        """The cohort's mean outcome if everyone had each value of a numeric covariate."""
        return self._answerer.effects(self, alpha).curve(covariate, within).copy()

    def performance(self, by: str | None = None) -> pd.DataFrame:
        """Cross-validated discrimination and calibration, in the whole cohort."""
        found = self._answerer.performance(by)
        warn(found.notes)
        return found.frame("table").copy()

    def calibration(self, by: str | None = None) -> pd.DataFrame:
        """The corrected mean outcome in bins of the cross-validated prediction."""
        found = self._answerer.performance(by)
        warn(found.notes)
        return found.frame("calibration").copy()

    def net_benefit(self, by: str | None = None) -> pd.DataFrame:
        """What acting on the model gains at each threshold of risk."""
        found = self._answerer.performance(by)
        warn(found.notes)
        return found.frame("net_benefit").copy()

    def sensitivity(
        self, deltas: Sequence[float] | None = None, *, by: str | None = None
    ) -> SensitivityWithMeans:
        """Return `paths`, `tipping` and `means` when non-responders' outcomes are shifted by δ.

        The shifts are on the link scale. The default is a study's `sensitivity`, or else a grid.
        With `by`, the non-responders of one level of that column are shifted at a time.
        """
        return sensitivity_of(self._answerer, self._uncertainty, deltas, by)

    def pooling(self) -> pd.DataFrame:
        """Each term with pooling and without, and the gain as an equivalent number of surveys."""
        return self._answerer.pooling().frame()

    def plot(self, kind: str = "forest", *, by: str | None = None) -> "Figure":
        """One of the report's plots, such as forest, means, funnel or curves."""
        from sdglm._result.plots import plot  # matplotlib is slow to import

        return plot(self, self._answerer, self._naming, kind, by)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model as JSON, with no patient's row, for `sdglm.load_model`."""
        text = model_json(self._predictor, self._answerer.patients)
        Path(path).expanduser().write_text(text, "utf-8")

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def result_of(
    stages: Stages,
    data: pd.DataFrame | None = None,
    workers: int = 1,
    score_range: ScoreRange = None,
) -> Result:
    """Return the public result of the stages.

    `data` is the table that the problem was made from. The result keeps a copy.
    """
    s = stages
    fitted = assemble(s.problem, s.surrogate, s.index, s.weights, s.estimate, s.draws, s.settings)
    patients = pd.DataFrame(index=range(len(s.problem.rows)))
    if data is not None:
        # With rows that happen to be in order, `take` alone would share the caller's memory.
        patients = data.take(s.problem.rows).copy().reset_index(drop=True)
    result = Result(
        **vars(fitted), _answerer=Answerer(stages, patients, workers, score_range=score_range)
    )
    return replace(result, _stages=stages)
