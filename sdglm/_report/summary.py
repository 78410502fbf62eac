"""The report's answers and warnings as Markdown, for the run's Prefect artifact."""

import re
from collections.abc import Iterable

from sdglm._answers.extras import Extras
from sdglm._cohort.cohort import Cohort
from sdglm._disclosure.answers import ShownAnswers
from sdglm._disclosure.record import RunRecord
from sdglm._errors import FOR_THE_RECORD
from sdglm._inference.result import Fitted
from sdglm._report.blocks import AnswerSection, KeyFigure, KeyFigures, Table, Text
from sdglm._report.checks.estimates import ABOUT_P_VALUES, coefficient_table
from sdglm._report.context import ReportContext
from sdglm._report.opening import Opening, opening_of
from sdglm._report.presentation import sections_of
from sdglm._study import Study

# Inline markup, what turns text into a link, and what starts a heading or a list.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&#!~$@]|:(?=//)|(?<=www)\.|^[-+=]")
_NUMBERED = re.compile(r"^(\d+)(?=[.)] )")


def render_summary(
    study: Study,
    cohort: Cohort,
    result: Fitted,
    extras: Extras,
    record: RunRecord,
    answers: ShownAnswers | None = None,
) -> str:
    """Return a run's answers, warnings and coefficients as Markdown."""
    context = ReportContext(study, cohort, result, extras, record, answers)
    opening, answered = opening_of(context), sections_of(context)
    blocks = [
        f"# {_escaped(context.title)}, {context.when}",
        opening.release_warning and f"**{_escaped(opening.release_warning)}**",
        f"**{_escaped(opening.question)}**",
        _escaped(" ".join([opening.outcome, *opening.cohort])),
        *_probably_wrong(opening),
        *_listed(opening.feed_heading, opening.feeds),
        *_answer(answered.pop("means", None)),
        *_warnings(opening),
        *(block for answer in answered.values() for block in _answer(answer)),
        *_listed(
            "Findings, each with its clearest comparison",
            [f"{f.who}: {f.what} {f.caveat}" for f in opening.findings],
        ),
        _escaped(" ".join(opening.remarks)),
        _table(coefficient_table(context)),
        ABOUT_P_VALUES,
        *_listed(FOR_THE_RECORD, opening.record),
        *_listed("Since the last run", opening.changes),
    ]
    return "\n\n".join(block for block in blocks if block) + "\n"


def _answer(answer: AnswerSection | None) -> list[str]:
    if answer is None:
        return []
    blocks = [f"## {_escaped(answer.question)}", _escaped(answer.verdict)]
    for block in answer.lead:
        if isinstance(block, KeyFigures):
            blocks.append(_bullets(map(_key_figure, block.figures)))
        elif isinstance(block, Text):
            blocks.append(f"**{_escaped(block.text)}**")
    return blocks


def _key_figure(figure: KeyFigure) -> str:
    return f"{figure.label}: {figure.value}" + (f" ({figure.detail})" if figure.detail else "")


def _probably_wrong(opening: Opening) -> list[str]:
    return [
        block
        for warning in opening.probably_wrong
        for block in (
            f"## {warning.label}: {_escaped(warning.heading)} (`{warning.code}`)",
            _bullets(warning.texts),
            f"**{_escaped(warning.consequence)}**",
        )
    ]


def _warnings(opening: Opening) -> list[str]:
    warnings = [f"{headline}. {' '.join(texts)}" for headline, texts in opening.warnings.items()]
    if caution := opening.caution:
        warnings.insert(0, f"{caution.heading}. {caution.count} {caution.text}")
    return _listed("Before you act on this", warnings)


def _listed(heading: str, items: list[str]) -> list[str]:
    return [f"## {heading}", _bullets(items)] if items else []


def _table(table: Table) -> str:
    rule = "|:--" + "|--:" * (len(table.head) - 1) + "|"
    return "\n".join([_cells(table.head), rule, *map(_cells, table.rows)])


def _escaped(text: str) -> str:
    escaped = _MARKUP.sub(lambda found: f"\\{found[0]}", " ".join(text.split()))
    return _NUMBERED.sub(r"\1\\", escaped)


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def _cells(cells: list[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"
