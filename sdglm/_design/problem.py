"""From an analysis table to a checked problem: the one validation step before any estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.case_mix import CaseMix
from sdglm._design.chase.chased import Chase, CheckedChase, check_chase
from sdglm._design.chase.ridge import slope_sizes
from sdglm._design.checked import Checked, Design, check_table, kept_columns, term_names
from sdglm._design.checks.levels import ThinLevel
from sdglm._design.checks.lost_providers import lost_provider_notes
from sdglm._design.imputation.placeholders import imputation_notes
from sdglm._design.imputation.setup import complete, completed_frame, confounding_notes
from sdglm._design.imputation.state import Gaps
from sdglm._design.items import items_with_severity
from sdglm._design.pooling.choice import choose_pooling
from sdglm._design.pooling.pool import Pooling
from sdglm._design.sample import Sample, ordered_sample
from sdglm._design.scope import Scope
from sdglm._design.terms.encoders import Encoder
from sdglm._design.terms.groups import take_groups
from sdglm._design.terms.roles import Roles
from sdglm._design.wide import in_cheapest_form
from sdglm._errors import Note
from sdglm._families import FAMILIES
from sdglm._families.multinomial import with_reference_class
from sdglm._settings import FamilyName, Settings


@dataclass(frozen=True)
class Problem:
    """A checked analysis, ready to estimate: its sample, and what the sample's columns mean."""

    sample: Sample
    rows: Ints  # each patient's row in the analysis table
    cluster: Ints | None  # numbered from 0
    family: FamilyName
    outcome: str
    classes: tuple[str, ...]  # of a multinomial outcome; the first is the reference
    encoder: Encoder
    kept: tuple[int, ...]  # the encoder's columns that are in the design
    scope: Scope
    surrogate_names: tuple[str, ...]  # the source of each column of `sample.observed`
    surrogate_spread: Floats  # what standardised each of them
    item_names: tuple[str, ...]
    contrast_names: tuple[str, ...]
    # Each row is a combination of standardised coefficients to debias: the coefficients
    # themselves, then the contrasts. `unscale` takes their estimates to the user's units.
    targets: Floats
    unscale: Floats
    thin: tuple[ThinLevel, ...]
    notes: tuple[Note, ...]
    scores: pd.DataFrame | None = None  # that the outcome is made from: pre, change and post
    gaps: Gaps | None = None  # if something is imputed; `sample` is then one completed sample
    covariates: pd.DataFrame | None = None  # as the encoder reads them, with the imputed values
    # Categoricals in the sample's order, in which a gap is NaN. The next three name its columns.
    groups: pd.DataFrame | None = None
    provider: str | None = None
    by: tuple[str, ...] = ()
    period: str | None = None
    pooling: Pooling | None = None  # if nearby cut-offs are pooled; `sample.target` is then Y*
    chase: Chase | None = None  # the responders are then those who answered unasked

    def __post_init__(self) -> None:
        # Here, so that it is settled alike for a new problem, a stored one and a new imputation.
        object.__setattr__(self, "sample", in_cheapest_form(self.sample, len(self.item_names)))

    def unpooled(self) -> "Problem":
        """Return the problem of the same patients, with their flags alone."""
        sample = self.sample.updated(shift=None, baseline_terms=None)
        return replace(self, sample=sample, pooling=None)

    def without_chase(self) -> "Problem":
        """Return the problem of the same patients, in which nobody was chased."""
        return replace(self, chase=None)

    @property
    def used_chase(self) -> Chase | None:
        """The chase, if there is one and enough were reached for the estimate to use it."""
        return self.chase if self.chase is not None and self.chase.used else None

    def every_class(self, outcomes: Floats) -> Floats:
        """Return these outcome columns, after one for the reference class if there are classes."""
        return with_reference_class(outcomes) if self.classes else outcomes

    @property
    def reporting_groups(self) -> pd.DataFrame:
        """The groups for which a mean is given: those of `by`, and then the period."""
        if self.groups is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self.rows)))
        return self.groups[[*self.by, *([self.period] if self.period else [])]]

    @property
    def columns(self) -> tuple[str, ...]:
        return kept_columns(self.encoder, self.kept)

    @property
    def terms(self) -> tuple[str, ...]:
        return term_names(self.columns, self.classes)


class Preview(NamedTuple):
    """What `sdglm check` shows of a problem."""

    terms: tuple[str, ...]
    notes: tuple[Note, ...]
    pooling: Pooling | None


def problem_from_table(
    table: pd.DataFrame,
    roles: Roles,
    settings: Settings,
    learn: Callable[[pd.DataFrame], Encoder] | None = None,
    scores: pd.DataFrame | None = None,
    groups: pd.DataFrame | None = None,
    chase: pd.DataFrame | None = None,
) -> Problem:
    """Check an analysis table, and return the problem that the estimator solves.

    `learn` makes the design's encoder; by default it has the covariates' main effects.

    `scores` go row by row beside the table, if the outcome is made from them. So do `groups`,
    which change nothing in the fit, and `chase`, which is the frame of `separate_chased`.
    """
    checked = check_table(table, roles, settings, learn, scores)
    chased = None if chase is None else check_chase(chase, table, checked, roles, settings)
    problem = _arranged(checked, roles, settings, scores, chased)
    if groups is None:
        return problem
    kept, notes = take_groups(groups, problem.rows), problem.notes
    if name := roles.provider:
        notes += tuple(lost_provider_notes(groups[name], kept[name], name))
    return replace(
        problem, groups=kept, provider=name, by=roles.by, period=roles.period, notes=notes
    )


def preview(
    table: pd.DataFrame,
    roles: Roles,
    settings: Settings,
    scores: pd.DataFrame | None = None,
    chase: pd.DataFrame | None = None,
) -> Preview:
    """Give every refusal and warning of `problem_from_table`, without arrays that add none."""
    checked = check_table(table, roles, settings, scores=scores)
    chased = None if chase is None else check_chase(chase, table, checked, roles, settings)
    if not checked.imputing and settings.pooling == "none":
        return Preview(checked.terms, checked.notes + (chased.notes if chased else ()), None)
    problem = _arranged(checked, roles, settings, scores, chased)
    return Preview(problem.terms, problem.notes, problem.pooling)


def _arranged(
    checked: Checked,
    roles: Roles,
    settings: Settings,
    scores: pd.DataFrame | None,
    chased: CheckedChase | None,
) -> Problem:
    """The patients in canonical order, with any gaps imputed and any cut-offs pooled."""
    design, given, observed, items = checked.design, checked.given, checked.observed, checked.items
    family, frame, notes = FAMILIES[settings.family], design.frame, list(checked.notes)
    # Pooling tells apart patients who differ only in their scores. If they may also differ in a
    # cluster or a gap, they keep the order that they have without pooling.
    ties: list[Floats] = []
    if (
        scores is not None
        and settings.pooling == "auto"
        and not (roles.cluster or checked.imputing)
    ):
        ties = list(scores.to_numpy()[checked.rows].T)
    if chased:
        ties += chased.ties()
        notes += chased.notes
    answers, patterns = items_with_severity(
        observed, items, checked.recorded, design.responded, family
    )
    sample, order = ordered_sample(
        design.x, design.y, observed.values, answers, design.responded, patterns, ties
    )
    del answers  # as large as the design
    rows, gaps = checked.rows[order], None
    if scores is not None:
        scores = scores.take(rows).reset_index(drop=True)
    if given and checked.imputing:
        recoder = design.recoder(frame.take(order).reset_index(drop=True))
        sources = (observed.sources, items.sources)
        sample, gaps = complete(sample, recoder, given.take(order), sources, roles, family)
        notes += imputation_notes(given.unknown) + confounding_notes(sample.x, gaps, design.columns)
    reads = [names for j, names in enumerate(design.encoder.reads) if j in design.kept]
    sample, pooling, pooling_notes = choose_pooling(
        sample, scores, roles.rule, gaps, reads, settings
    )
    cluster = None
    if roles.cluster:
        cluster = pd.factorize(frame[roles.cluster].take(order))[0].astype(np.int64)
    covariates = frame[list(roles.covariates)].take(order).reset_index(drop=True)
    covariates = covariates if gaps is None else completed_frame(covariates, gaps)
    return Problem(
        sample=sample,
        rows=rows,
        cluster=cluster,
        family=settings.family,
        outcome=roles.outcome,
        classes=design.classes,
        encoder=design.encoder,
        kept=design.kept,
        scope=_for_new_patients(design, roles, covariates),
        surrogate_names=observed.sources,
        surrogate_spread=observed.spread,
        item_names=items.sources,
        contrast_names=tuple(settings.contrasts),
        targets=checked.targets,
        unscale=checked.unscale,
        thin=design.thin,
        notes=(*notes, *pooling_notes),
        scores=scores,
        gaps=gaps,
        covariates=covariates,
        pooling=pooling,
        chase=chased.in_order(order, *slope_sizes(design, sample.x)) if chased else None,
    )


def _for_new_patients(design: Design, roles: Roles, covariates: pd.DataFrame) -> Scope:
    """The design's scope, with whom the outcome leaves out and which gaps may be imputed."""
    scope = design.scope
    if roles.rule and roles.rule.ceiling == "exclude" and roles.rule.score_range:
        scope = replace(scope, baseline=roles.baseline, rule=roles.rule)
    imputed = set(roles.covariates if roles.missing_covariates == "impute" else ())
    if roles.missing_baseline == "impute" and roles.baseline in roles.covariates:
        imputed.add(roles.baseline)
    if not imputed:
        return scope
    return replace(scope, case_mix=CaseMix.learn(covariates, design.encoder.levels, imputed))
