"""The methods under comparison where only the outcome has gaps."""

from dataclasses import replace

from sdglm._method.methods import METHODS as ESTIMATORS
from sdglm._settings import MethodName
from sdglm._validation.comparators.analysis import Analysis
from sdglm._validation.comparators.fitting import Fitter, MethodFit, fit_from_stages
from sdglm._validation.comparators.outcome_imputation import impute_outcome

PROPOSED: MethodName = "debiased"
COMPLETE_CASE: MethodName = "complete-case"
WITHOUT_Z, IMPUTATION = "debiased-no-z", "multiple-imputation"
ANALYTIC = tuple(name for name, method in ESTIMATORS.items() if method.analytic_errors)
# The rest need a bootstrap, as the proposed method does.
BASELINES = tuple(name for name in ESTIMATORS if name not in (PROPOSED, *ANALYTIC))
OWN_INDEX = (WITHOUT_Z, *(name for name, each in ESTIMATORS.items() if each.needs_response_index))
METHODS: tuple[str, ...] = (PROPOSED, WITHOUT_Z, *BASELINES, *ANALYTIC, IMPUTATION)


def outcome_fitters(analysis: Analysis) -> dict[str, Fitter]:
    """Return a fitter for each of `METHODS`. All that have a surrogate share the folds and Γ."""

    def without_surrogate(draws: int) -> MethodFit:
        roles = replace(analysis.roles, items=(), surrogates=(), interim=())
        bare = replace(analysis, roles=roles).with_settings(bootstrap=draws)
        return fit_from_stages(bare.stages, draws)

    def imputation(_: int) -> MethodFit:
        found = impute_outcome(analysis.problem, analysis.rng())
        return MethodFit(analysis.problem.terms, found.with_intervals())

    fitters: dict[str, Fitter] = {
        name: estimator_fitter(analysis, name, few_draws=name in BASELINES) for name in ESTIMATORS
    }
    return fitters | {WITHOUT_Z: without_surrogate, IMPUTATION: imputation}


def estimator_fitter(analysis: Analysis, method: MethodName, *, few_draws: bool) -> Fitter:
    """Return the fitter of one of sdglm's own methods."""

    def fit(draws: int) -> MethodFit:
        return fit_from_stages(analysis.stages_of(method, draws), draws, few_draws=few_draws)

    return fit
