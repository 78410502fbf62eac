"""The end of stage 1: from a cohort to the arrays that the estimator reads."""

from collections.abc import Iterator

from sdglm._cohort.cohort import Cohort
from sdglm._design.imputation.state import OBSERVED, Gaps
from sdglm._design.pooling.pool import Pooling
from sdglm._design.problem import Problem
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import KEY_MEANINGS, numbered, prefixed
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Array, ArtifactTable, Blocks, Frame

_CHANCE = Array("chase.chance", ["chase:chance"], "Of being drawn; 0 if not drawn from a frame.")


def design_table(problem: Problem, /, **_: object) -> ArtifactTable:
    outcomes = prefixed("outcome", problem.classes[1:]) or ["outcome"]
    surrogates = prefixed("surrogate", problem.surrogate_names)
    items = prefixed("item", problem.item_names)
    items += numbered("severity", problem.sample.items.shape[1] - len(items))
    return ArtifactTable(
        "A patient in the fit. Responders come first.",
        len(problem.rows),
        [
            Array("rows", ["row"], KEY_MEANINGS["row"]),
            Array("cluster", ["cluster"], "The patient's cluster, from 0."),
            Array("sample.y", outcomes, "The outcome; null for a non-responder."),
            Array("sample.x", problem.columns, "The term's column of the standardised design."),
            Array("sample.observed", surrogates, "An observed surrogate, standardised."),
            Array("sample.items", items, "A standardised item, or a term of the items' severity."),
            Array("sample.counts", ["count"], "How often the patient counts: once."),
            Array("sample.pseudo", ["pseudo_count"], "What the Firth-type safeguard adds."),
            Array("sample.pattern", ["pattern"], "Which surrogates the patient lacks; 0 is none."),
            *(_pooling_columns(problem.pooling) if problem.pooling else ()),
            Frame("scores", "A score that the outcome is made from.", prefix="score:"),
            Frame("groups", "A group by which results are given.", prefix="group:"),
            Frame("covariates", "A covariate, with its gaps as imputed.", prefix="covariate:"),
            *([_CHANCE] if problem.chase else ()),
            *(_gap_columns(problem.gaps) if problem.gaps else ()),
        ],
        in_metadata=(
            "surrogate_spread",
            "targets",
            "unscale",
            "thin",
            "pooling.coefficients",
            "chase.reached",
            "chase.y",
            "chase.variable",
            "chase.roughness",
            "gaps.columns",
            "gaps.models",
            "gaps.recoder.scaling",
        ),
    )


def _pooling_columns(pooling: Pooling) -> list[Array]:
    of_window = {
        "score": "The later score, turned so that higher is better; NaN if it is not pooled.",
        "threshold": "The lowest such score that is no poor outcome for this responder.",
        "baseline": "The earlier score, turned likewise. A gap has the mean, or else 0.",
    }
    terms = prefixed("pooling:surrogate", pooling.baseline_terms)
    return [
        Array("sample.shift", ["pooling:shift"], "Y* − Y: what pooling adds to the outcome."),
        *(Array(f"pooling.window.{n}", [f"pooling:{n}"], why) for n, why in of_window.items()),
        Array("sample.baseline_terms", terms, "A surrogate that pooling makes from the baseline."),
    ]


def _gap_columns(gaps: Gaps) -> list[Array | Frame | Blocks]:
    names = [column.name for column in gaps.columns]
    forms = numbered("has_form", gaps.has_form.shape[1])
    further = numbered("further", gaps.further.shape[1])
    recoded = Frame("gaps.recoder.frame", "A column, with stand-ins for gaps.", prefix="given:")
    return [
        *([recoded] if gaps.recoder else []),
        Array("gaps.model", prefixed("imputed_by", names), "The cell's model; -1 if observed."),
        Array("gaps.code", prefixed("candidate", names), "The value's place among the candidates."),
        Array("gaps.has_form", forms, "Whether the patient has a surrogate, or most of the items."),
        Array("gaps.further", further, "Response, forms and an imputed baseline, centred."),
        Array("gaps.later", ["later_score"], "From which a baseline is imputed."),
        Array("gaps.derived", ["derived"], "Whether the outcome rests on an imputed baseline."),
        *_interacting_columns(gaps),
    ]


def _interacting_columns(gaps: Gaps) -> Iterator[Blocks]:
    """In an interaction, what a candidate does to the design differs between patients."""
    for number, column in enumerate(gaps.columns):
        path = f"gaps.columns.{number}"
        if len(column.values) > 1:
            meaning = "What the column decides in the design, at each of its candidates in turn."
            yield Blocks(f"{path}.values", f"at_candidates:{column.name}", meaning)
        if column.paired is not None:
            meaning = "Its terms at each pair of candidates, where its partner in them is missing."
            lacking = gaps.model[:, column.shares_with[0]] != OBSERVED
            yield Blocks(f"{path}.paired", f"at_pairs:{column.name}", meaning, lacking)


def _reads(settings: Settings) -> tuple[str, ...]:
    """Only pooling asks for the method. Those that pool get one design, and share what follows."""
    always = ("family", "contrasts", "folds", "pooling")
    return always if settings.pooling == "none" else (*always, "method")


@stage(version=4, reads=_reads, table=design_table)
def design(cohort: Cohort, settings: Settings) -> Problem:
    """Return the checked and standardised design, outcome, surrogates and items."""
    return cohort.problem(settings)
