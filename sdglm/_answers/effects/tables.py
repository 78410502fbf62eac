"""What a fit says on the outcome's own scale, averaged over responders and non-responders alike.

Everything here is a function of β and the covariates, so its error follows from β's by the delta
method, with the cohort's covariates taken as given. It needs no replicates of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sdglm._answers.effects.comparisons import AVERAGE_COLUMNS, comparisons
from sdglm._answers.effects.curves import CURVE_COLUMNS, curves
from sdglm._answers.effects.factor import Factor, relations_of
from sdglm._answers.effects.joint import TEST_COLUMNS, interaction_tests, joint_test
from sdglm._answers.effects.scenarios import CohortModel
from sdglm._arrays import Flags
from sdglm._design.problem import Problem
from sdglm._errors import public_error
from sdglm._inference.result import Fitted
from sdglm._model.quantiles import USUAL_ALPHA, critical_value
from sdglm._plausibility.results.relations import Relations
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic

# For disclosure: of the thinnest group that a row rests on.
COUNTS = ["responders", "events"]
_OPTIONAL_LABELS = ("within", "within_level", "outcome_class", "partner")
_Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Effects:
    """The average effects, joint tests and curves of a fit.

    A label that does not apply is empty. `within` names the partner in an interaction.
    """

    averages: pd.DataFrame
    tests: pd.DataFrame
    curves: pd.DataFrame

    def average_table(self, within: bool = False) -> pd.DataFrame:
        rows = self.averages if within else self.averages[self.averages["within"] == ""]
        return _for_users(rows).set_index("term")

    def test_table(self, interactions: bool = False) -> pd.DataFrame:
        rows = self.tests if interactions else self.tests[self.tests["partner"] == ""]
        return rows.set_index("term")[["statistic", "df", "p_value"]].rename_axis("covariate")

    def curve(self, covariate: str, within: bool = False) -> pd.DataFrame:
        rows = self.curves[self.curves["covariate"] == covariate]
        if rows.empty:
            names = ", ".join(map(repr, self.curves["covariate"].unique())) or "none"
            raise public_error(
                f"There is no curve for {covariate!r}: it takes a numeric covariate whose values "
                f"vary among the responders, and that is not tied to another. "
                f"This model has {names}."
            )
        rows = rows if within else rows[rows["within"] == ""]
        return _for_users(rows.drop(columns="covariate")).reset_index(drop=True)


def effects_of(
    problem: Problem,
    fitted: Fitted,
    alpha: float = USUAL_ALPHA,
    arithmetic: Arithmetic = LATEST_ARITHMETIC,
    left_out: Mapping[str, Flags] | None = None,
) -> Effects:
    """Return the average effects, joint tests and curves of a fit.

    `left_out` flags the patients that no average may take in, by the covariate that marks them.
    """
    critical_value(alpha, fitted._uncertainty.degrees)  # refuses a bad level before the work
    model = CohortModel(problem, fitted._uncertainty)
    # Earlier releases changed each covariate alone, even if another was worked out from it.
    relations = Relations() if arithmetic < Arithmetic.CORRECTED_READING else relations_of(model)
    averages: list[_Row] = []
    tests: list[_Row] = []
    pairs: list[_Row] = []
    points: list[_Row] = []
    for name in dict.fromkeys(name for reads in problem.encoder.reads for name in reads):
        factor = Factor(model, name, relations, left_out)
        averages += comparisons(factor, alpha)
        tests.append(joint_test(factor))
        pairs += interaction_tests(factor)
        points += curves(factor, alpha)
    return Effects(
        _table(averages, AVERAGE_COLUMNS),
        _table(tests + pairs, TEST_COLUMNS),
        _table(points, CURVE_COLUMNS),
    )


def _table(rows: list[_Row], columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*columns, *COUNTS])


def _for_users(rows: pd.DataFrame) -> pd.DataFrame:
    unused = [name for name in _OPTIONAL_LABELS if name in rows and (rows[name] == "").all()]
    return rows.drop(columns=[*unused, *COUNTS], errors="ignore")
