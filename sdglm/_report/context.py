"""A run as the report's parts see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sdglm._answers.extras import Extras
from sdglm._cohort.cohort import Cohort
from sdglm._design.imputation.placeholders import IMPUTED
from sdglm._disclosure.answers import ShownAnswers
from sdglm._disclosure.chase_counts import ChaseCounts, chase_counts
from sdglm._disclosure.counts import Totals, public_totals
from sdglm._disclosure.outcomes import may_show_sensitivity, shown_mcid
from sdglm._disclosure.published_counts import is_flag
from sdglm._disclosure.record import RunRecord
from sdglm._disclosure.rule import DisclosureRule, Shown
from sdglm._disclosure.terms import withheld_terms
from sdglm._errors import Note
from sdglm._extracts.cells.names import normalise_name
from sdglm._format import Scale
from sdglm._inference.result import Fitted
from sdglm._report.comparisons import Comparisons, comparisons_of
from sdglm._report.terms import Naming, Row, naming_of, rows_of
from sdglm._study import Study


@dataclass(frozen=True)
class ReportContext:
    """A run's results, with the facts that several parts of its report share."""

    study: Study
    cohort: Cohort
    result: Fitted
    extras: Extras
    record: RunRecord
    answers: ShownAnswers | None = None

    def answer(self, rule: DisclosureRule[Any, Shown]) -> Shown | None:
        """Return what this rule let through, or None if the run has no such answer to show."""
        return self.answers.under(rule) if self.answers else None

    @property
    def title(self) -> str:
        return self.study.report.title or self.study.name

    @property
    def min_cell(self) -> int:
        return self.study.report.min_cell

    @property
    def mcid(self) -> float | None:
        """As it may be shown."""
        return shown_mcid(self.study.outcome.mcid, self.cohort.mcid)

    @property
    def scale(self) -> Scale:
        return Scale(self.result.family)

    @property
    def corrected(self) -> bool:
        """False for an ordinary GLM, which has no index and no weights."""
        return not self.result.diagnostics.overlap.empty

    @property
    def chased(self) -> bool:
        """Whether the estimates use a chase, which they do not if it reached too few."""
        return self.cohort.uses_chase(self.result.notes)

    @cached_property
    def chase(self) -> ChaseCounts | None:
        """The numbers of any chase, used or not, as they may be shown."""
        return chase_counts(self.cohort, self.totals, self.min_cell)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.cohort.notes, *self.result.notes, *self.extras.notes)

    @property
    def when(self) -> str:
        day = self.record.as_of
        return f"{'data to' if self.cohort.as_of else 'run of'} {day.day} {day:%B %Y}"

    @property
    def clustered_by_patient(self) -> bool:
        cluster, patient = self.study.model.cluster, self.study.table.id
        return bool(cluster and patient and normalise_name(cluster) == normalise_name(patient))

    @property
    def shows_sensitivity(self) -> bool:
        """With few non-responders, the paths would show which groups they are in."""
        return may_show_sensitivity(self.result, self.min_cell)

    @property
    def leaves_some_out(self) -> bool:
        """The model cannot speak for the patients of a level without responders."""
        return self.result.diagnostics.patients < self.cohort.rows

    @property
    def interim(self) -> list[str]:
        """The labels of what was measured after surgery and helped to correct for non-response."""
        names = self.cohort.roles.interim if self.corrected else ()
        return [self.naming.of(name) for name in names]

    @cached_property
    def imputed(self) -> list[str]:
        """The labels of the covariates and the baseline score whose gaps were imputed."""
        roles, table, scores = self.cohort.roles, self.cohort.table, self.cohort.scores
        if not IMPUTED.among(self.result.notes):
            return []
        names = []
        if roles.missing_covariates == "impute":
            names = [name for name in roles.covariates if table[name].hasnans]
        if roles.missing_baseline == "impute" and scores is not None and scores["pre"].hasnans:
            others = [self.naming.of(name) for name in names if name != roles.baseline]
            return [*others, "the baseline score"]
        return [self.naming.of(name) for name in names]

    def endings(self, fate: str) -> list[str]:
        """The labels of the dates, such as of death, that the study gives this fate."""
        named = self.study.outcome.ends_follow_up
        return [self.naming.of(name) for name in sorted(named) if named[name] == fate]

    @cached_property
    def has_intervals(self) -> bool:
        return bool(self.result.bse.notna().any())

    @cached_property
    def binary(self) -> bool:
        """Whether the outcome is 0 or 1, which a linear or Poisson model's can be too."""
        return is_flag(self.cohort.table[self.cohort.roles.outcome])

    @cached_property
    def complete(self) -> bool:
        return self.cohort.responders == self.cohort.could_respond

    @cached_property
    def totals(self) -> Totals:
        cohort = self.cohort
        return public_totals(
            cohort.rows, cohort.responders, self.min_cell, self.record.earlier, cohort.counted_poor
        )

    @cached_property
    def naming(self) -> Naming:
        withheld = withheld_terms(self.cohort, self.result, self.min_cell)
        return naming_of(self.study, self.cohort, withheld)

    @cached_property
    def rows(self) -> list[Row]:
        return rows_of(self.result, self.naming)

    @cached_property
    def shown(self) -> dict[str, Row]:
        """The rows that have numbers, by term."""
        return {row.term: row for row in self.rows if row.term and not row.withheld}

    @cached_property
    def comparisons(self) -> Comparisons:
        return comparisons_of(self.rows, self.result, self.extras)
