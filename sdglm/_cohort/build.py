"""From a snapshot of a study's sources to its cohort."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort import ending, guards, interim, timing
from sdglm._cohort.cohort import MISSING_A_COVARIATE, Cohort
from sdglm._cohort.digest import digest, in_canonical_order
from sdglm._cohort.ids import near_miss_notes, read_ids
from sdglm._cohort.outcome import MCID_OUT_OF_REACH, Outcome, derive
from sdglm._cohort.review import review
from sdglm._cohort.roles import assign_roles
from sdglm._cohort.selection import Choice, Origin, by_origin, select
from sdglm._cohort.sources import Extracts, open_source
from sdglm._design.patients import MISSING_COVARIATES
from sdglm._errors import Concern, Group, InputError, Note, plain_error
from sdglm._extracts.names import fold
from sdglm._extracts.snapshot import Snapshot
from sdglm._faults import Faults
from sdglm._study import Study

REPEATED_PATIENTS = Concern("repeated-patients", "The intervals may be too narrow")


def build_cohort(study: Study, snapshot: Snapshot, as_of: date | None = None) -> Cohort:
    """The cohort, or one `InputError` for all the faults that can be seen."""
    extracts = Extracts(snapshot)

    def build(study: Study) -> Cohort:
        return _Builder(study, extracts, as_of).build()

    try:
        return build(study)
    except InputError as error:
        raise review(study, extracts, as_of, build, error) from None


class _Builder:
    def __init__(self, study: Study, extracts: Extracts, as_of: date | None) -> None:
        self.study, self.as_of = study, as_of
        self.notes: list[Note] = []
        self.table, variables = open_source(study, extracts, study.table, as_of)
        self.surveys = answers = None
        if study.surveys:
            self.surveys, answers = open_source(study, extracts, study.surveys, as_of)
        self.sources = by_origin(study, variables, answers)
        self._require_patients(len(self.table))
        self.selection = selection = select(study, variables, answers, len(self.table))
        guards.check_names(study, selection, self.sources)
        self.endings = ending.read_endings(study, self.table, as_of)
        self.linked: dict[Origin, Ints] = {}
        if self.surveys is not None and answers:
            # Operations that are not yet due take part, so that links do not change month by month.
            between = (study, selection, self.table, self.surveys, answers)
            self.linked["pre"], self.linked["post"] = timing.link(*between, self.endings.days)
            self.linked |= interim.link_interim(*between, self.linked)
        # For the operations still in the cohort: their records in the table and the surveys.
        self.records = {"table": np.arange(len(self.table)), **self.linked}
        self.too_late = np.empty(0, np.int64)  # surveys from after follow-up had ended

    def build(self) -> Cohort:
        study, selection = self.study, self.selection
        self._retain(
            timing.due(study, self.table, self.surveys, self.as_of, self.notes), "Not yet due"
        )
        due = len(self.records["table"])
        before = self._baseline()
        after = self._read(selection.after)
        if before is not None and selection.after.origin == "table":
            self.notes += guards.swap_notes(1 - len(before) / due, after.isna().mean())
        before, after, poor = self._end_follow_up(before, after)
        outcome = self._outcome(before, after, poor)
        frame = self._predictors(before, after, outcome.values)
        reachable = ~outcome.excluded
        self._retain(reachable, MCID_OUT_OF_REACH, int(after[reachable].notna().sum()))
        frame = self._complete(frame[reachable], after[reachable])
        if any_poor := bool(poor[frame.index].any()):
            frame[ending.COUNTED_AS_POOR] = poor[frame.index].astype(float)
            self._account_for_poor(poor[frame.index])
        # The pre-op answer to the outcome's question may be a predictor, under the same name.
        target = f"post.{outcome.name}" if outcome.name in frame else outcome.name
        frame.insert(0, target, outcome.values[frame.index])
        for name in frame.select_dtypes("category").columns:
            frame[name] = frame[name].cat.remove_unused_categories()
        roles = assign_roles(frame, target, selection, study.model, outcome.rule, any_poor=any_poor)
        ids = None
        if study.table.id:
            ids = self.table.about[["id"]].take(self.records["table"]).set_axis(frame.index)
        frame, scores, ids = in_canonical_order(frame, roles.cluster, outcome.scores, ids)
        sources = [each for each in (self.surveys, self.table) if each is not None]
        if self.surveys is not None:
            used = {origin: self.records[origin] for origin in self.linked}
            timing.account_for_surveys(self.table, self.surveys, self.linked, used, self.too_late)
        notes = [note for each in sources for note in each.extract.notes]
        notes += near_miss_notes(*(each.about["id"] for each in sources))
        return Cohort(
            table=frame,
            roles=roles,
            family=outcome.family,
            mcid=outcome.mcid,
            outcome_meaning=outcome.meaning + ending.ending_meaning(study),
            attrition=tuple(step for each in sources for step in each.attrition.steps),
            notes=tuple(dict.fromkeys(notes + self.notes + self._repeat_notes())),
            # An outcome that awaits its baseline is not in the table, but decides the fit.
            digest=digest(frame, scores if study.model.missing_baseline == "impute" else None),
            as_of=self.as_of,
            scores=scores,
            ids=ids,
        )

    def _read(self, choice: Choice) -> pd.Series:
        kind, records = self.selection.kind_of(choice, self.study), self.records[choice.origin]
        return self.sources[choice.origin].read(choice.variable, records, kind, self.notes)

    def _retain(self, flags: Flags, label: str, responders: int | None = None) -> int:
        self.records = {origin: records[flags] for origin, records in self.records.items()}
        removed = self.table.attrition.record(label, int(flags.sum()), responders)
        self._require_patients(int(flags.sum()))
        return removed

    def _require_patients(self, count: int) -> None:
        if not count:
            label = self.table.attrition.steps[-1].label
            raise plain_error(
                f"No patient is left in the cohort; the last were left out as: {label}. Check "
                "the as-of date, the study's columns and windows, and its missing-value codes."
            )

    def _baseline(self) -> pd.Series | None:
        choice = self.selection.before
        if choice is None:
            return None
        if (
            self.study.model.missing_baseline == "impute"
            or self.study.outcome.acceptable is not None
        ):
            scores = self._read(choice)
            if scores.isna().all():
                raise plain_error(
                    f"The pre-op score {choice.name!r} is missing for every patient. Check `pre` "
                    "in [outcome], and how the pre-op survey is chosen."
                )
            return scores
        if choice.origin == "pre":
            self._retain(self.records["pre"] >= 0, "No pre-op survey")
        scores = self._read(choice)
        self._retain(scores.notna().to_numpy(), "No pre-op score")
        return scores.dropna().reset_index(drop=True)

    def _end_follow_up(
        self, before: pd.Series | None, after: pd.Series
    ) -> tuple[pd.Series | None, pd.Series, Flags]:
        """The scores of those who stay, without answers that came too late, and who is poor."""
        operations, answered = self.records["table"], after.notna().to_numpy()
        answered_on = np.full(len(after), np.nan)
        by_survey = self.surveys if self.selection.after.origin == "post" else None
        if by_survey is not None:
            surveys = self.records["post"]
            answered_on = timing.days_to_surveys(self.table, by_survey, operations, surveys)
        cause = self.endings.causes(self.study, operations, answered, answered_on)
        ended = cause != ""
        self.notes += ending.late_answer_notes(cause[ended & answered])
        if by_survey is not None:
            self.too_late = surveys[ended & answered]
            self.records["post"] = np.where(ended & answered, -1, surveys)
        after, stays = after.mask(ended), np.ones(len(after), bool)
        self.table.attrition.know_responders(int(after.notna().sum()))
        for name in ending.columns_with(self.study, "exclude"):
            flags = (cause != name)[stays]
            stays &= cause != name
            self._retain(flags, f"Follow-up ended by {name}", int(after[stays].notna().sum()))
        before = None if before is None else before[stays].reset_index(drop=True)
        return before, after[stays].reset_index(drop=True), ended[stays]

    def _outcome(self, before: pd.Series | None, after: pd.Series, poor: Flags) -> Outcome:
        choice = self.selection.after
        scorer = self.sources[choice.origin].scorers.get(fold(choice.variable))
        known_range = scorer.instrument.score_range if scorer else None
        by_value = self.study.outcome.poor_value is not None
        if by_value and after.notna().any():
            after = ending.with_poor_value(self.study, after, poor)
        forced = None if by_value else poor
        outcome = derive(self.study, self.selection, before, after, forced, known_range)
        self.notes += outcome.notes
        return outcome

    def _account_for_poor(self, poor: Flags) -> None:
        causes = self.endings.columns[self.records["table"]][poor]
        for name in ending.columns_with(self.study, "poor"):
            label = f"Kept as a poor outcome, for {name}"
            self.table.attrition.record_poor(label, int((causes == name).sum()))

    def _predictors(
        self, before: pd.Series | None, after: pd.Series, outcome: pd.Series
    ) -> pd.DataFrame:
        selection, columns, faults = self.selection, {}, Faults()
        for choice in selection.predictors:
            with faults.gathering(Group.PREDICTORS):
                columns[choice.name] = self._read(choice)
                guards.check_values(self.study, choice, columns[choice.name], after, outcome)
        undated = []
        for choice in selection.interim:
            with faults.gathering(Group.PREDICTORS):
                if self._holds_dates(choice):
                    values = interim.happened(self.study, self.table, choice, self.records["table"])
                else:
                    values = self._read(choice)
                    undated += [choice.name] if choice.origin == "table" else []
                guards.check_interim_values(choice, values, after, outcome)
                columns[choice.name] = values
        faults.refuse()
        later = pd.DataFrame({each.name: columns[each.name] for each in selection.interim})
        guards.check_interim_together(later, before, after)
        in_doubt = self.as_of and not self.study.table.updated
        self.notes += interim.interim_notes(self.study, selection, undated if in_doubt else [])
        if cluster := selection.cluster:
            if cluster.name in columns:
                raise plain_error(
                    f"The cluster column {cluster.name!r} cannot also be in the model."
                )
            ids = pd.Series(self._cluster_ids(cluster))
            columns[cluster.name] = ids.mask(ids == "")
        return pd.DataFrame(columns, index=after.index)

    def _holds_dates(self, choice: Choice) -> bool:
        """Judged on all operations, so that the kind of column does not depend on who is due."""
        everyone, table = np.arange(len(self.table)), self.sources["table"]
        return choice.origin == "table" and table.holds_dates(choice.variable, everyone)

    def _cluster_ids(self, cluster: Choice) -> Any:
        records = self.records[cluster.origin]
        if fold(cluster.variable) == fold(self.study.table.id or ""):
            return self.table.about["id"].array.take(self.records["table"])
        return read_ids(self.sources[cluster.origin].column(cluster.variable, records))

    def _complete(self, frame: pd.DataFrame, after: pd.Series) -> pd.DataFrame:
        """Leave out patients who lack a covariate, unless the study keeps them, or a cluster."""
        selection, total = self.selection, len(frame)
        needed = selection.covariates if self.study.model.missing_covariates == "drop" else ()
        if self.study.model.missing_baseline == "impute":
            needed = tuple(choice for choice in needed if choice != selection.before)
        names = [choice.name for choice in (*needed, selection.cluster) if choice]
        gaps = frame[names].isna().sum()
        if not gaps.any():
            return frame
        faults = Faults()
        for name in gaps.index[gaps == total]:
            with faults.gathering(Group.PREDICTORS):
                raise plain_error(f"Column {name!r} is empty for the whole cohort. Leave it out.")
        faults.refuse()
        complete = frame[names].notna().all(axis=1).to_numpy()
        removed = self._retain(complete, MISSING_A_COVARIATE, int(after[complete].notna().sum()))
        gaps = gaps[gaps > 0]
        counted = ", ".join(f"{name!r} ({count:,})" for name, count in gaps.items())
        fact = "patients were left out for a missing value of"
        advice = 'To keep those who lack a covariate, set `missing_covariates = "impute"`.'
        message = f"{removed:,} of {total:,} {fact} {counted}. {advice}"
        public = f"Some {fact} {', '.join(map(repr, gaps.index))}."
        self.notes.append(MISSING_COVARIATES.note(message, public=public))
        return frame[complete]

    def _repeat_notes(self) -> list[Note]:
        ids = self.table.about["id"].take(self.records["table"])
        repeated = ids[ids.duplicated() & (ids != "")].nunique()
        if not repeated or self.selection.cluster:
            return []
        fact = (
            "patients have more than one operation, and these are treated as independent. Set "
            "`cluster` in [model] to the id column to allow for that."
        )
        return [REPEATED_PATIENTS.note(f"{repeated:,} {fact}", public=f"Some {fact}")]
