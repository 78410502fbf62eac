"""The estimates with and without pooling, what it assumes, and what it gained."""

from functools import partial

from sdglm._answers.pooling_gain import PoolingGain
from sdglm._design.pooling.choice import MOSTLY_CLOSED, NOT_POOLED
from sdglm._disclosure.pooling import POOLING_RULE
from sdglm._format import ENDS, fixed
from sdglm._report.blocks import (
    AnswerSection,
    Block,
    Collapsible,
    Pictures,
    Table,
    Text,
    both_widths,
)
from sdglm._report.context import ReportContext
from sdglm._report.phrases import listed
from sdglm._report.plots.forest import MOST_COMPARED, paired
from sdglm._report.presentation import Presentation

_QUESTION = "What did pooling nearby cut-offs add?"
_ASSUMPTION = (
    "A score says more than whether it reached the threshold, so this analysis also asked whether "
    "it reached a few cut-offs on either side. That assumes that a characteristic changes the odds "
    "of falling short by the same factor at each of them. Where the data speak against that, its "
    "estimate goes back towards the threshold alone. A small departure can go unnoticed, so be "
    "wary of a finding whose two estimates lie far apart."
)
_SCOPE = (
    "The gain is a rough figure: the median ratio of the two variances, on the same resamples. It "
    "does not count any bias. It applies to the comparisons between patients, and not to the "
    "overall rate or to providers."
)


def section(context: ReportContext) -> AnswerSection | None:
    if reasons := NOT_POOLED.among(context.notes):
        return AnswerSection(
            _QUESTION, f"{reasons[0].public} Every estimate uses the threshold alone."
        )
    gain = context.answer(POOLING_RULE)
    if gain is None:
        return None
    blocks: list[Block] = [Text(_ASSUMPTION)]
    if context.shown:
        blocks += _estimates(context, gain)
    verdict = " ".join([gain.verdict, *_narrowed(context, gain)])
    return AnswerSection(_QUESTION, verdict, [*blocks, Text(_SCOPE, "note")])


def _narrowed(context: ReportContext, gain: PoolingGain) -> list[str]:
    terms = gain.table["term"][gain.table["narrowed"] >= MOSTLY_CLOSED]
    names = dict.fromkeys(context.shown[term].covariate for term in terms if term in context.shown)
    if not names:
        return []
    return [
        f"The estimates for {listed(list(names))} went mostly back to the threshold alone, since "
        "the effect seemed to differ at other cut-offs."
    ]


def _estimates(context: ReportContext, gain: PoolingGain) -> list[Block]:
    table, scale = gain.table.set_index("term"), context.scale
    both = {
        "With pooling (reported)": table[ENDS],
        "Without": table[[f"unpooled_{end}" for end in ENDS]],
    }
    rows = [
        [
            row.label,
            *(scale.interval(*each.loc[term].to_numpy()) for each in both.values()),
            fixed(table["variance_ratio"][term], 1),
        ]
        for term, row in context.shown.items()
    ]
    clearest = context.comparisons.by_evidence[:MOST_COMPARED]
    drawn = [row for term, row in context.shown.items() if term in clearest]
    picture = both_widths("Estimates with and without pooling", partial(paired, drawn, both, scale))
    head = [scale.column_heading(with_intervals=context.has_intervals), *both, "Times the surveys"]
    capped = [Text("Only the clearest comparisons are drawn.", "note")] * (len(drawn) < len(rows))
    return [Pictures([picture], "wide"), *capped, Collapsible("The numbers", [Table(head, rows)])]


PRESENTATION = Presentation[PoolingGain](section=section)
