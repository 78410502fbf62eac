"""Which column of the analysis table plays which part."""

from dataclasses import dataclass, field

from sdglm._design.terms.outcome_rule import OutcomeRule
from sdglm._design.terms.shapes import Shapes
from sdglm._settings import MissingBaseline, MissingCovariates


@dataclass(frozen=True)
class Roles:
    """Names the part that each column of an analysis table plays, and how gaps are treated."""

    outcome: str  # missing for non-responders
    covariates: tuple[str, ...]  # numeric columns enter as they are, any other as categories
    items: tuple[str, ...] = ()  # pre-surgery items to build a surrogate from; may have gaps
    surrogates: tuple[str, ...] = ()  # observed surrogate columns
    cluster: str | None = None
    reference: dict[str, str] = field(default_factory=dict)  # covariate -> reference level
    missing_covariates: MissingCovariates = "drop"
    interim: tuple[str, ...] = ()  # those of `surrogates` measured after surgery, in time order
    rule: OutcomeRule | None = None  # if the outcome is made from scores
    baseline: str | None = None  # the earlier score's name; in the table only if it is a predictor
    missing_baseline: MissingBaseline = "drop"
    # A 0/1 column. With 1, death or revision decided the outcome, and no survey did.
    certain: str | None = None
    shapes: Shapes = field(default_factory=Shapes)
    # Columns of the groups that go beside the table, and not of the table itself.
    provider: str | None = None
    by: tuple[str, ...] = ()  # may include the provider
    period: str | None = None
