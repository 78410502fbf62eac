"""What a refit found, in the form that the manifest keeps and the next month compares with."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from pydantic import BaseModel, Field

from sdglm._disclosure.coefficients import shown_coefficients
from sdglm._disclosure.record import CLOSE_RUNS, CloseRun
from sdglm.tasks._record.acceptance import RecordedWarning, holding_reasons
from sdglm.tasks._record.headline import Headline
from sdglm.tasks._store.files import json_bytes, json_ready, sha256

if TYPE_CHECKING:
    from sdglm._cohort.cohort import Cohort
    from sdglm._design.terms.encoders import Covariate as EncodedCovariate
    from sdglm._inference.result import Fitted
    from sdglm._study import Study


class CohortFacts(BaseModel):
    rows: int
    responders: int
    mcid: float | None
    digest: str
    # Those whose follow-up ended early and who count as a poor outcome. They could not respond.
    counted_poor: int = Field(default=0, exclude_if=lambda count: not count)

    @property
    def response_rate(self) -> float:
        return self.responders / (self.rows - self.counted_poor)


class Coefficient(BaseModel):
    """One row of the coefficient table.

    None stands for a number that could not be estimated, or is withheld.
    """

    term: str
    estimate: float | None = None
    std_error: float | None = None
    conf_low: float | None = None
    conf_high: float | None = None
    p_value: float | None = None


class CovariateSummary(BaseModel):
    mean: float | None = None
    sd: float | None = None
    levels: dict[str, int] | None = None


class Feeds(BaseModel):
    """How the sources stood, for this run's gates and the next run's."""

    sizes: dict[str, int]  # operations, surveys, patients and responders
    problems: dict[str, str] = {}  # by code; sentences with no count or date
    held: bool = False


class Findings(BaseModel):
    """What a refit found, as its manifest keeps it."""

    cohort: CohortFacts
    family: str
    outcome_meaning: str
    definition: str  # of the model that the study asks for
    references: str  # of the reference levels, which new data can change if the study names none
    covariates: dict[str, CovariateSummary]
    coefficients: list[Coefficient]
    withheld: list[str]  # terms that rest on too few responders to leave the secure area
    min_cell: int  # what counted as too few
    diagnostics: dict[str, float]
    fingerprint: str  # of the cohort and the fitted model
    feeds: Feeds | None = Field(default=None, exclude_if=lambda feeds: feeds is None)
    # These two hold only what may leave the secure area, rounded as in the report.
    answers: dict[str, Any] = Field(default={}, exclude_if=lambda answers: not answers)
    answer_metrics: dict[str, float] = Field(default={}, exclude_if=lambda metrics: not metrics)
    warnings: list[RecordedWarning] = Field(default=[], exclude_if=lambda warnings: not warnings)
    headline: Headline | None = Field(default=None, exclude_if=lambda headline: headline is None)
    chased: bool = Field(default=False, exclude_if=lambda chased: not chased)  # it used a chase

    @property
    def data_holds(self) -> list[str]:
        """Why the warnings and the sources hold this run, whatever the champion is."""
        feeds = list(self.feeds.problems.values()) if self.feeds and self.feeds.held else []
        return holding_reasons(self.warnings) + feeds

    @property
    def close_runs(self) -> list[CloseRun]:
        """The earlier runs that must not be released beside this one."""
        runs = self.answers.get(CLOSE_RUNS, ())
        return [CloseRun(run["run_id"], date.fromisoformat(run["as_of"])) for run in runs]

    def can_show_beside(self, earlier: "Findings") -> bool:
        """Whether an earlier run estimated the same thing, and withheld all that this one would."""
        same = (self.definition, self.references) == (earlier.definition, earlier.references)
        return same and earlier.min_cell >= self.min_cell

    def public_coefficients(self) -> list[Coefficient]:
        """Return the coefficients as they may leave the secure area."""
        rows = (row.model_dump() for row in self.coefficients)
        return [Coefficient(**row) for row in shown_coefficients(rows, self.withheld)]


class Promotion(BaseModel):
    """What became of a run's model in the registry."""

    outcome: Literal["promoted", "held", "unchanged", "backfilled"]
    registered: bool  # whether this run added a version to the registry
    version: str
    champion: str | None  # the version that has the alias afterwards
    reasons: list[str] = []

    def sentence(self) -> str:
        standing = f"Version {self.champion} stays champion" if self.champion else "No champion"
        if self.outcome == "promoted":
            return f"Version {self.version} passed the gates and is now the champion."
        if self.outcome == "held" and self.version == self.champion:
            return f"The run is held. {' '.join(self.reasons)} {standing}."
        if self.outcome == "held":
            return f"Version {self.version} is held back. {' '.join(self.reasons)} {standing}."
        if self.outcome == "backfilled":
            return f"Version {self.version} is for an earlier date. {standing}."
        return f"The model is the same as version {self.version}, so nothing was registered."


def summarise(
    study: "Study", cohort: "Cohort", result: "Fitted", model: bytes, withheld: Sequence[str]
) -> Findings:
    """Return the findings of a fit, for its manifest."""
    roles = cohort.roles
    # A range only checks the scores, unless the outcome's rule acts at the ceiling.
    idle = {"target", "range"} if study.outcome.ceiling == "keep" else {"target"}
    outcome = study.outcome.model_dump(mode="json", exclude_defaults=True, exclude=idle)
    definition: list[object] = [
        cohort.family,
        # The order is part of the hash, which registered models hold: the columns come first.
        {key: outcome[key] for key in ("column", "pre", "post") if key in outcome} | outcome,
        sorted(roles.covariates),
        sorted(roles.reference.items()),
    ]
    shapes = roles.shapes
    if shapes.splines or shapes.interactions or shapes.units:  # else the released hash stands
        definition.append([shapes.splines, shapes.interactions, shapes.units])
        # New data can move these, and a study cannot name them.
        definition.append({each.name: each.centre for each in _covariates(result) if each.centre})
    return Findings(
        cohort=CohortFacts(
            rows=cohort.rows,
            responders=cohort.responders,
            mcid=cohort.mcid,
            digest=cohort.digest,
            counted_poor=cohort.counted_poor,
        ),
        family=cohort.family,
        outcome_meaning=cohort.outcome_meaning,
        definition=sha256(json_bytes(definition)),
        references=sha256(json_bytes(_references(result))),
        covariates={
            name: _profile(cohort.table[name], study.report.min_cell) for name in roles.covariates
        },
        coefficients=coefficients_of(result),
        withheld=list(withheld),
        min_cell=study.report.min_cell,
        diagnostics={**result.diagnostics.metrics(), "dimension": result.dimension},
        fingerprint=sha256(cohort.digest.encode() + model),
        chased=cohort.uses_chase(result.notes),
    )


def _references(result: "Fitted") -> object:
    """A spline's terms are comparisons with one of its knots, which new data can move too."""
    from sdglm._inference.result import predictor_of

    knots = {each.name: each.compared_knots[0][1] for each in _covariates(result) if each.knots}
    return [predictor_of(result).references, knots] if knots else predictor_of(result).references


def _covariates(result: "Fitted") -> Sequence["EncodedCovariate"]:
    from sdglm._design.terms.encoders import ColumnEncoder
    from sdglm._inference.result import predictor_of

    encoder = predictor_of(result).encoder
    assert isinstance(encoder, ColumnEncoder)
    return encoder.covariates


def coefficients_of(result: "Fitted") -> list[Coefficient]:
    """Return a fit's coefficients, with none withheld."""
    return [Coefficient(**row) for row in json_ready(result.table().to_dict("records"))]


def table_of(coefficients: Sequence[Coefficient]) -> pd.DataFrame:
    """Return coefficients as a table, with NaN for a missing number."""
    table = pd.DataFrame([row.model_dump() for row in coefficients])
    return table.astype(dict.fromkeys(table.columns.drop("term"), float))


def _profile(column: "pd.Series[Any]", min_cell: int) -> CovariateSummary:
    if pd.api.types.is_numeric_dtype(column):
        values = column.astype(float).dropna()
        counts = values.value_counts()
        if len(counts) > 1 and len(values) - counts.iloc[0] < min_cell:
            # Or its drift would count the few who differ.
            return CovariateSummary(mean=counts.index[0], sd=0)
        return CovariateSummary(mean=json_ready(values.mean()), sd=json_ready(values.std()))
    counts = column.value_counts()
    return CovariateSummary(
        levels=dict(sorted((str(level), int(n)) for level, n in counts.items() if n))
    )
