"""How the champion did on the patients who fell due since it was fitted."""

from dataclasses import replace
from datetime import date

import numpy as np

from sdglm._answers.performance.champion import ChampionCheck, check_champion, no_check, too_few_new
from sdglm._answers.performance.tables import FEWEST_RESPONDERS
from sdglm._cohort.cohort import Cohort
from sdglm._errors import InputError
from sdglm._method.stages import Stages
from sdglm._study import Study
from sdglm.tasks._failure import RunError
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

    theirs = (predictor.family, predictor.classes, model.outcome_meaning)
    if theirs != (problem.family, problem.classes, cohort.outcome_meaning):
        return unchecked("predicts another outcome, so this run's patients cannot test it.")
    if cohort.days is None or study.windows.post is None or fitted is None:
        return unchecked("cannot be checked: telling who is new takes dates and a `post` window.")
    # A run with no as-of date also learnt from patients whose window was still open.
    only_due = any(each.run_id == model.run_id and each.as_of for each in run.earlier)
    days = cohort.days["day"].to_numpy().astype("datetime64[D]")[problem.rows]
    unseen_until = days + np.timedelta64(study.windows.post[1 if only_due else 0], "D")
    new = np.flatnonzero(unseen_until > np.datetime64(fitted))
    if len(new) < FEWEST_RESPONDERS:
        return no_check(too_few_new(version), version, fitted)
    # The cohort already lacks those whom the outcome's ceiling leaves out.
    predictor = replace(predictor, scope=replace(predictor.scope, baseline=None, rule=None))
    try:
        scores, _ = predictor.score(cohort.table.take(problem.rows[new]).reset_index(drop=True))
    except InputError:
        return unchecked("cannot score the new patients: a covariate or its levels have changed.")
    predicted = scores[[name for name in scores.columns if name.startswith("prediction")]]
    return check_champion(stages, new, predicted.to_numpy(np.float64), version, fitted)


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
