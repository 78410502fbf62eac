"""From a snapshot of a study's sources to its cohort."""

from datetime import date

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort.chase.checks import draw_notes, set_aside_notes
from sdglm._cohort.chase.files import open_draws
from sdglm._cohort.chase.frames import link_frames
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.complete_cases import with_baseline, with_covariates
from sdglm._cohort.completeness import follow_up_of
from sdglm._cohort.digest import digest, in_canonical_order
from sdglm._cohort.feeds.checks import feed_notes
from sdglm._cohort.feeds.timeline import has_baseline, timeline_of
from sdglm._cohort.groups import providers_left_out, read_groups, with_groups
from sdglm._cohort.linking import ended_follow_up, interim, timing
from sdglm._cohort.linking.checks.shared_surveys import shared_survey_notes
from sdglm._cohort.linking.checks.sources import source_notes
from sdglm._cohort.linking.checks.void_records import void_notes
from sdglm._cohort.members import Members, require_patients
from sdglm._cohort.outcome import MCID_OUT_OF_REACH, Outcome, derive_outcome
from sdglm._cohort.plausibility import with_plausibility_notes
from sdglm._cohort.predictors import read_predictors, undated_interim
from sdglm._cohort.review import review
from sdglm._cohort.roles import assign_roles
from sdglm._cohort.rows.sources import Extracts, open_source
from sdglm._cohort.variables import leakage
from sdglm._cohort.variables.selection import Origin, select, variables_by_origin
from sdglm._design.chase.record import Separated, separate_chased
from sdglm._errors import Concern, InputError, Note
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study

REPEATED_PATIENTS = Concern("repeated-patients", "The intervals may be too narrow")


def build_cohort(study: Study, snapshot: Snapshot, as_of: date | None = None) -> Cohort:
    """Build the study's cohort, or raise one `InputError` for all the faults that can be seen."""
    extracts = Extracts(snapshot)

    def build(study: Study) -> Cohort:
        return CohortBuilder(study, extracts, as_of).build()

    try:
        return build(study)
    except InputError as error:
        raise review(study, extracts, as_of, build, error) from None


class CohortBuilder:
    def __init__(self, study: Study, extracts: Extracts, as_of: date | None) -> None:
        self.study, self.as_of = study, as_of
        self.table, variables = open_source(study, extracts, study.table, as_of)
        self.surveys = answers = None
        if study.surveys:
            self.surveys, answers = open_source(study, extracts, study.surveys, as_of)
        sources = variables_by_origin(study, variables, answers)
        require_patients(self.table, len(self.table))
        selection = select(study, variables, answers, len(self.table))
        leakage.check_names(study, selection, sources)
        self.endings = ended_follow_up.read_endings(study, self.table, as_of)
        self.linked: dict[Origin, Ints] = {}
        if self.surveys is not None and answers:
            # Operations that are not yet due take part, so that links do not change month by month.
            between = (study, selection, self.table, self.surveys, answers)
            self.linked["pre"], self.linked["post"] = timing.link(*between, self.endings.days)
            self.linked |= interim.link_interim(*between, self.linked)
        records = {"table": np.arange(len(self.table)), **self.linked}
        self.members = Members(study, selection, self.table, sources, records)
        self.too_late = np.empty(0, np.int64)  # surveys from after follow-up had ended
        draws, last_day = open_draws(study, extracts.snapshot), pd.Timestamp(as_of or date.max)
        self.frames = None
        if draws is not None:
            self.frames = link_frames(draws, self.members, self.surveys, last_day)
        # For each operation: its chance if it was drawn, 0 if only in a frame, and otherwise NaN.
        self.chance = self.frames.chance if self.frames else np.full(len(self.table), np.nan)

    def build(self) -> Cohort:
        study, members, selection = self.study, self.members, self.members.selection
        is_due = timing.due(study, self.table, self.surveys, self.as_of, members.notes)
        members.retain(is_due, "Not yet due")
        due, baselines = len(members), has_baseline(members, self.linked)
        due_records = dict(members.records)
        before = with_baseline(members)
        after = members.read(selection.after)
        drawn = self.chance[members.records["table"]] > 0
        timeline = timeline_of(members, self.surveys, self.linked, baselines, after, drawn)
        follow_up = follow_up_of(members, self.surveys, self.linked, self.endings, baselines, after)
        eligible, matched = follow_up.count(is_due)
        members.notes += draw_notes(study, self.frames, self.table, follow_up)
        feed_warnings = feed_notes(study, timeline, self.as_of)
        if before is not None and selection.after.origin == "table":
            members.notes += leakage.swap_notes(1 - len(before) / due, after.isna().mean())
        before, after, poor = self._end_follow_up(before, after)
        outcome = self._outcome(before, after, poor)
        frame = read_predictors(members, before, after, outcome.values)
        undated = undated_interim(members) if self.as_of else []
        members.notes += interim.interim_notes(study, selection, undated)
        reachable = ~outcome.excluded
        members.retain(reachable, MCID_OUT_OF_REACH, after)
        frame = with_covariates(members, frame[reachable], after[reachable])
        if any_poor := bool(poor[frame.index].any()):
            frame[ended_follow_up.COUNTED_AS_POOR] = poor[frame.index].astype(float)
            self._account_for_poor(poor[frame.index])
        # The pre-op answer to the outcome's question may be a predictor, under the same name.
        target = f"post.{outcome.name}" if outcome.name in frame else outcome.name
        frame.insert(0, target, outcome.values[frame.index])
        members.notes += self._record_notes(frame[target].notna().to_numpy())
        for name in frame.select_dtypes("category").columns:
            frame[name] = frame[name].cat.remove_unused_categories()
        members.notes += providers_left_out(members, due_records)
        groups = read_groups(members, int(frame[target].count()))
        groups = None if groups is None else groups.set_axis(frame.index)
        roles = assign_roles(frame, target, selection, study.model, outcome.rule, any_poor=any_poor)
        roles = with_groups(roles, selection, groups)
        ids = None
        if study.table.id:
            ids = self.table.about[["id"]].take(members.records["table"]).set_axis(frame.index)
        days = self.table.about[["day"]].take(members.records["table"]).set_axis(frame.index)
        scores, chase = outcome.scores, None
        if separated := self._separate_chased(frame, target, scores, poor[frame.index]):
            frame, scores, chase = separated
            members.notes += set_aside_notes(chase)
        draws = self.frames.counts(members.records["table"], chase) if self.frames else ()
        frame, (scores, ids, groups, dated, answered_after, chase) = in_canonical_order(
            frame,
            roles.cluster,
            scores,
            ids,
            groups,
            days if study.table.date else None,
            self._answered_after(frame[target]),
            chase,
        )
        sources = [each for each in (self.surveys, self.table) if each is not None]
        if self.surveys is not None:
            used = {origin: members.records[origin] for origin in self.linked}
            timing.account_for_surveys(self.table, self.surveys, self.linked, used, self.too_late)
        notes = [note for each in sources for note in each.extract.notes]
        notes += source_notes(study, self.table, self.surveys)
        cohort = Cohort(
            table=frame,
            roles=roles,
            family=outcome.family,
            mcid=outcome.mcid,
            outcome_meaning=outcome.meaning + ended_follow_up.ending_meaning(study),
            attrition=tuple(step for each in sources for step in each.attrition.steps),
            notes=tuple(
                dict.fromkeys(feed_warnings + notes + members.notes + self._repeat_notes())
            ),
            # An outcome that awaits its baseline is not in the table, but decides the fit.
            digest=digest(
                frame, scores if study.model.missing_baseline == "impute" else None, chase
            ),
            as_of=self.as_of,
            scores=scores,
            ids=ids,
            groups=groups,
            days=dated,
            answered_after=answered_after,
            chase=chase,
            draws=draws,
            eligible=eligible,
            matched=matched,
            records={"operations": len(self.table)}
            | ({} if self.surveys is None else {"surveys": len(self.surveys)})
            | ({"rows of draws": len(self.frames.rows)} if self.frames else {}),
        )
        return with_plausibility_notes(cohort, members)

    def _separate_chased(
        self, frame: pd.DataFrame, target: str, scores: pd.DataFrame | None, poor: Flags
    ) -> Separated | None:
        """None if no member was in a frame. An outcome that counts as poor is known, so stays."""
        chance = np.where(poor, np.nan, self.chance[self.members.records["table"]])
        return None if np.isnan(chance).all() else separate_chased(frame, target, scores, chance)

    def _answered_after(self, outcome: pd.Series) -> pd.DataFrame | None:
        """The days from each responder's operation to their survey, where both have dates."""
        if self.surveys is None or self.members.selection.after.origin != "post":
            return None
        records = self.members.records
        days = timing.days_to_surveys(self.table, self.surveys, records["table"], records["post"])
        answered = pd.Series(days, outcome.index).where(outcome.notna())
        return answered.to_frame("days") if answered.notna().any() else None

    def _end_follow_up(
        self, before: pd.Series | None, after: pd.Series
    ) -> tuple[pd.Series | None, pd.Series, Flags]:
        """The scores of those who stay, without answers that came too late, and who is poor."""
        operations, answered = self.members.records["table"], after.notna().to_numpy()
        answered_on = np.full(len(after), np.nan)
        by_survey = self.surveys if self.members.selection.after.origin == "post" else None
        if by_survey is not None:
            surveys = self.members.records["post"]
            answered_on = timing.days_to_surveys(self.table, by_survey, operations, surveys)
        cause = self.endings.causes(self.study, operations, answered, answered_on)
        self.members.notes += ended_follow_up.late_answer_notes(cause[(cause != "") & answered])
        # In a frame the whole window counts, or being drawn would decide whose death does.
        unasked = answered & np.isnan(self.chance[operations])
        cause = self.endings.causes(self.study, operations, unasked, answered_on)
        ended = cause != ""
        if by_survey is not None:
            self.too_late = surveys[ended & answered]
            self.members.records["post"] = np.where(ended & answered, -1, surveys)
        after, stays = after.mask(ended), np.ones(len(after), bool)
        self.table.attrition.know_responders(int(after.notna().sum()))
        for name in ended_follow_up.ending_columns(self.study, "exclude"):
            self.members.retain(cause[stays] != name, f"Follow-up ended by {name}", after[stays])
            stays &= cause != name
        before = None if before is None else before[stays].reset_index(drop=True)
        return before, after[stays].reset_index(drop=True), ended[stays]

    def _outcome(self, before: pd.Series | None, after: pd.Series, poor: Flags) -> Outcome:
        choice = self.members.selection.after
        scorer = self.members.sources[choice.origin].scorers.get(normalise_name(choice.variable))
        known_range = scorer.instrument.score_range if scorer else None
        by_value = self.study.outcome.poor_value is not None
        if by_value and after.notna().any():
            after = ended_follow_up.with_poor_value(self.study, after, poor)
        forced = None if by_value else poor
        outcome = derive_outcome(
            self.study, self.members.selection, before, after, forced, known_range
        )
        self.members.notes += outcome.notes
        return outcome

    def _account_for_poor(self, poor: Flags) -> None:
        causes = self.endings.columns[self.members.records["table"]][poor]
        for name in ended_follow_up.ending_columns(self.study, "poor"):
            label = f"Kept as a poor outcome, for {name}"
            self.table.attrition.record_poor(label, int((causes == name).sum()))

    def _record_notes(self, responded: Flags) -> list[Note]:
        """Warnings about the operations and surveys that the cohort uses."""
        used = dict(self.members.records)
        notes = void_notes(self.table, used.pop("table"))
        if self.surveys is not None and used:
            used["post"] = used["post"][responded]
            notes += void_notes(self.surveys, np.concatenate(list(used.values())))
            notes += shared_survey_notes(self.study, self.table, self.surveys, self.linked, used)
        return notes

    def _repeat_notes(self) -> list[Note]:
        ids = self.table.about["id"].take(self.members.records["table"])
        repeated = ids[ids.duplicated() & (ids != "")].nunique()
        if not repeated or self.members.selection.cluster:
            return []
        fact = (
            "patients have more than one operation, and these are treated as independent. Set "
            "`cluster` in [model] to the id column to allow for that."
        )
        return [REPEATED_PATIENTS.note(f"{repeated:,} {fact}", public=f"Some {fact}")]
