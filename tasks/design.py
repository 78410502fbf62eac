"""The stage from a cohort to the arrays that the estimator reads."""

from sdglm._cohort import Cohort
from sdglm._design import problem
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, reads=("family", "contrasts", "folds"))
def design(cohort: Cohort, settings: Settings) -> problem.Problem:
    return problem.problem_from_table(cohort.table, cohort.roles, settings)
