"""From a snapshot of a study's sources to its cohort."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort import guards, timing
from sdglm._cohort.cohort import MISSING_A_COVARIATE, Cohort
from sdglm._cohort.digest import digest, in_canonical_order
from sdglm._cohort.ids import near_miss_notes, read_ids
from sdglm._cohort.outcome import derive
from sdglm._cohort.review import review
from sdglm._cohort.roles import assign_roles
from sdglm._cohort.selection import Choice, select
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
        self.sources = {"table": variables}
        self.surveys = None
        if study.surveys:
            self.surveys, answers = open_source(study, extracts, study.surveys, as_of)
            self.sources |= {"pre": answers, "post": answers}
        self._require_patients(len(self.table))
        self.selection = select(study, variables, self.sources.get("pre"), len(self.table))
        guards.check_names(study, self.selection, self.sources)
        # For the operations still in the cohort: their records in the table and the surveys.
        self.records: dict[str, Ints] = {"table": np.arange(len(self.table))}
        if self.surveys is not None:
            # Operations that are not yet due take part, so that links do not change month by month.
            self.records["pre"], self.records["post"] = timing.link(
                study, self.selection, self.table, self.surveys, self.sources["pre"]
            )

    def build(self) -> Cohort:
        study, selection, linked = self.study, self.selection, self._surveys_in_use()
        self._retain(
            timing.due(study, self.table, self.surveys, self.as_of, self.notes), "Not yet due"
        )
        due = len(self.records["table"])
        before = self._baseline()
        after = self._read(selection.after)
        outcome = derive(study, selection, before, after)
        if before is not None and selection.after.origin == "table":
            self.notes += guards.swap_notes(1 - len(before) / due, after.isna().mean())
        steps = self.table.attrition.steps
        steps[-1] = replace(steps[-1], responders=int(after.notna().sum()))
        frame = self._complete(self._predictors(after, outcome.values), after)
        # The pre-op answer to the outcome's question may be a predictor, under the same name.
        target = f"post.{outcome.name}" if outcome.name in frame else outcome.name
        frame.insert(0, target, outcome.values[frame.index])
        for name in frame.select_dtypes("category").columns:
            frame[name] = frame[name].cat.remove_unused_categories()
        roles = assign_roles(frame, target, selection, study.model)
        ids = None
        if study.table.id:
            ids = self.table.about[["id"]].take(self.records["table"]).set_axis(frame.index)
        frame, scores, ids = in_canonical_order(frame, roles.cluster, outcome.scores, ids)
        sources = [each for each in (self.surveys, self.table) if each is not None]
        if self.surveys is not None:
            timing.account_for_surveys(self.table, self.surveys, linked, self._surveys_in_use())
        notes = [note for each in sources for note in each.extract.notes]
        notes += near_miss_notes(*(each.about["id"] for each in sources))
        return Cohort(
            table=frame,
            roles=roles,
            family=outcome.family,
            mcid=outcome.mcid,
            outcome_meaning=outcome.meaning,
            attrition=tuple(step for each in sources for step in each.attrition.steps),
            notes=tuple(dict.fromkeys(notes + self.notes + self._repeat_notes())),
            digest=digest(frame),
            as_of=self.as_of,
            scores=scores,
            ids=ids,
        )

    def _surveys_in_use(self) -> Ints:
        return np.concatenate([self.records.get(key, np.empty(0, int)) for key in ("pre", "post")])

    def _read(self, choice: Choice) -> pd.Series:
        kind = self.selection.kind_of(choice, self.study.model.family)
        records = self.records[choice.origin]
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
        if choice.origin == "pre":
            self._retain(self.records["pre"] >= 0, "No pre-op survey")
        scores = self._read(choice)
        self._retain(scores.notna().to_numpy(), "No pre-op score")
        return scores.dropna().reset_index(drop=True)

    def _predictors(self, after: pd.Series, outcome: pd.Series) -> pd.DataFrame:
        selection, columns, faults = self.selection, {}, Faults()
        for choice in selection.predictors:
            with faults.gathering(Group.PREDICTORS):
                columns[choice.name] = self._read(choice)
                guards.check_values(self.study, choice, columns[choice.name], after, outcome)
        faults.refuse()
        if cluster := selection.cluster:
            if cluster.name in columns:
                raise plain_error(
                    f"The cluster column {cluster.name!r} cannot also be in the model."
                )
            ids = pd.Series(self._cluster_ids(cluster))
            columns[cluster.name] = ids.mask(ids == "")
        return pd.DataFrame(columns, index=after.index)

    def _cluster_ids(self, cluster: Choice) -> Any:
        records = self.records[cluster.origin]
        if fold(cluster.variable) == fold(self.study.table.id or ""):
            return self.table.about["id"].array.take(self.records["table"])
        return read_ids(self.sources[cluster.origin].column(cluster.variable, records))

    def _complete(self, frame: pd.DataFrame, after: pd.Series) -> pd.DataFrame:
        """Leave out patients who lack a covariate, unless the study keeps them, or a cluster."""
        selection, total = self.selection, len(frame)
        needed = selection.covariates if self.study.model.missing_covariates == "drop" else ()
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
        advice = 'To keep those who lack a covariate, set `missing_covariates = "indicator"`.'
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
