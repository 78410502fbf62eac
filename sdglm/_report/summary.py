"""The report's opening as Markdown, for the run's Prefect artifact."""

import re
from collections.abc import Iterable

from sdglm._cohort import Cohort
from sdglm._inference.extras import Extras
from sdglm._inference.result import Fitted
from sdglm._report.estimates import coefficient_table
from sdglm._report.opening import opening_of
from sdglm._report.record import RunRecord
from sdglm._report.subject import Subject
from sdglm._study import Study

# Inline markup, what turns text into a link, and what starts a heading or a list.
_MARKUP = re.compile(r"[\\`*_\[\]<>|&#!~$@]|:(?=//)|(?<=www)\.|^[-+=]")
_NUMBERED = re.compile(r"^(\d+)(?=[.)] )")


def render_summary(
    study: Study, cohort: Cohort, result: Fitted, extras: Extras, record: RunRecord
) -> str:
    subject = Subject(study, cohort, result, extras, record)
    opening, table = opening_of(subject), coefficient_table(subject)
    caution = opening.caution
    findings = [f"{each.who}: {each.what} {each.caveat}" for each in opening.findings]
    warnings = [f"{headline}. {' '.join(texts)}" for headline, texts in opening.warnings.items()]
    lines = [_cells(table.head), "|:--" + "|--:" * (len(table.head) - 1) + "|"]
    blocks = [
        f"# {_escaped(subject.title)}, {subject.when}",
        f"**{_escaped(opening.question)}**",
        _escaped(" ".join([opening.outcome, *opening.cohort])),
        *([f"## {opening.feed_heading}", _bullets(opening.feeds)] if opening.feeds else []),
        *(
            [f"## {caution.heading}", _escaped(caution.count), _escaped(caution.text)]
            if caution
            else []
        ),
        "## Findings",
        _bullets(findings),
        _escaped(" ".join(opening.remarks)),
        "\n".join([*lines, *map(_cells, table.rows)]),
        *(["## Warnings", _bullets(warnings)] if warnings else []),
        *(["## Since the last run", _bullets(opening.changes)] if opening.changes else []),
    ]
    return "\n\n".join(block for block in blocks if block) + "\n"


def _escaped(text: str) -> str:
    escaped = _MARKUP.sub(lambda found: f"\\{found[0]}", " ".join(text.split()))
    return _NUMBERED.sub(r"\1\\", escaped)


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def _cells(cells: list[str]) -> str:
    return f"| {' | '.join(map(_escaped, cells))} |"
