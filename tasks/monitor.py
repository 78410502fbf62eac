"""How the champion did on the patients who fell due since it was fitted."""

from dataclasses import replace
from datetime import date

import numpy as np

from sdglm._answers.performance.champion import ChampionCheck, check_champion, no_check, too_few_new
from sdglm._answers.performance.tables import FEWEST_RESPONDERS
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.outcome import lasting_meaning
from sdglm._errors import InputError
from sdglm._method.stages import Stages, run_stages
from sdglm._study import Study
from sdglm._threads import one_blas_thread
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import is_a_future_day
from sdglm.tasks._record.ownership import model_holder, model_name
from sdglm.tasks._record.registry.models import StoredModel, model_of_run, model_of_version
from sdglm.tasks._record.registry.promotion import champion_version
from sdglm.tasks._record.run import Run
from sdglm.tasks._record.tracking.run import tracking_errors
from sdglm.tasks._stage.action import action


@action(version=1)
def monitor(run: Run, study: Study, cohort: Cohort, stages: Stages) -> ChampionCheck:
    """Judge the model in service on new patients. It never stops a run, but says why it cannot."""
    if not study.report.performance:
        return no_check("The study turns this check off, with `performance` in [report].")
    try:
        found = _champion(run, study)
    except (RunError, InputError):
        return no_check("The champion could not be read, so it was not checked on new patients.")
    if found is None:
        return no_check("There was no champion before this run, so none could be checked.")
    model, fitted = found
    version, predictor, problem = str(model.version), model.predictor, stages.problem

    def unchecked(reason: str) -> ChampionCheck:
        return no_check(f"The champion, version {version}, {reason}", version, fitted)

    theirs = (predictor.family, predictor.classes, lasting_meaning(model.outcome_meaning))
    if theirs != (problem.family, problem.classes, lasting_meaning(cohort.outcome_meaning)):
        return unchecked("predicts another outcome, so this run's patients cannot test it.")
    if (dated := cohort.days) is None or study.windows.post is None or fitted is None:
        return unchecked("cannot be checked: telling who is new takes dates and a `post` window.")
    if is_a_future_day(fitted):
        return unchecked("is dated in the future, so nobody can tell who is new. Check the clocks.")
    if study.outcome.mcid == "half-sd":
        if (mcid := _mcid_of(model, run)) is None:
            return unchecked("cannot be checked: its exact MCID is in a run that is not at hand.")
        try:
            cohort, stages = _at_threshold(mcid, cohort, stages)
        except (InputError, FloatingPointError, np.linalg.LinAlgError):
            return unchecked("cannot be checked: these data support no fit at its MCID.")
        problem = stages.problem
    # A run with no as-of date also learnt from patients whose window was still open.
    only_due = any(each.run_id == model.run_id and each.as_of for each in run.earlier)
    days = dated["day"].to_numpy().astype("datetime64[D]")[problem.rows]
    unseen_until = days + np.timedelta64(study.windows.post[1 if only_due else 0], "D")
    is_new = unseen_until > np.datetime64(fitted)
    if cohort.roles.rule and cohort.scores is not None:  # its own MCID may leave out more patients
        is_new &= ~cohort.roles.rule.excluded(cohort.scores["pre"].to_numpy()[problem.rows])
    new = np.flatnonzero(is_new)
    if len(new) < FEWEST_RESPONDERS:
        return no_check(too_few_new(version), version, fitted)
    # Those whom the outcome's ceiling leaves out are gone already.
    predictor = replace(predictor, scope=replace(predictor.scope, baseline=None, rule=None))
    try:
        scores, _ = predictor.score(cohort.table.take(problem.rows[new]).reset_index(drop=True))
    except InputError:
        return unchecked("cannot score the new patients: a covariate or its levels have changed.")
    predicted = scores[[name for name in scores.columns if name.startswith("prediction")]]
    return check_champion(stages, new, predicted.to_numpy(np.float64), version, fitted)


def _mcid_of(model: StoredModel, run: Run) -> float | None:
    """The champion's exact threshold. Only its manifest has it, since MLflow's is rounded."""
    for each in run.earlier:
        if each.run_id == model.run_id and each.findings:
            return each.findings.cohort.mcid
    return None


def _at_threshold(mcid: float, cohort: Cohort, stages: Stages) -> tuple[Cohort, Stages]:
    """The cohort with its outcome at another MCID, and the Q and weights of that outcome."""
    roles, scores = cohort.roles, cohort.scores
    assert roles.rule and scores is not None
    rule, ours = replace(roles.rule, mcid=mcid), cohort.table[roles.outcome].to_numpy(np.float64)
    theirs = rule.outcome(
        scores["pre"].to_numpy(), scores["post"].to_numpy(), cohort.poor.to_numpy()
    )
    table = cohort.table.assign(**{roles.outcome: theirs})
    cohort = replace(cohort, table=table, roles=replace(roles, rule=rule), mcid=mcid)
    # With whole-number scores, two thresholds mostly part the patients alike.
    if stages.problem.gaps is None and np.array_equal(ours, theirs, equal_nan=True):
        return cohort, stages
    settings = stages.settings.model_copy(update={"bootstrap": 0})
    with one_blas_thread():
        return cohort, run_stages(cohort.problem(settings), settings)


def _champion(run: Run, study: Study) -> tuple[StoredModel, date | None] | None:
    """The model in service, and the day that its data ran to."""
    with tracking_errors(run.workspace, registry=True):
        client, name = run.tracker.client, model_name(study)
        if version := champion_version(client, name):
            claim, day = model_holder(client, name).claim, version.tags.get("sdglm.as_of")
            if claim and not claim.covers(version):
                return None
            model = model_of_version(client, version, None, None)
            return model, date.fromisoformat(day) if day else None
    # A store still knows the champion of a registry that went with a scratch workspace.
    last = None if run.archive.in_workspace else run.last_promoted
    if last is None or last.promotion is None:
        return None
    model = replace(model_of_run(run.archive, last.run_id), version=last.promotion.version)
    return model, last.data_date
