"""Words for no answer, such as "Refused", as a class of the outcome or a level of a predictor."""

import re
from collections.abc import Iterator

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.no_answer import means_no_answer
from sdglm._plausibility.table import AnalysisTable
from sdglm._plausibility.values.columns import checked_columns

NO_ANSWER_CLASS = Concern(
    "no-answer-class", "Patients who gave no answer were counted as responders", probably_wrong=True
)
# Less grave, since a level such as "Unknown" may be meant, and its own row shows it.
NO_ANSWER_LEVEL = Concern("no-answer-level", "Some missing values were taken as a category")

_DOES_NOT_APPLY = re.compile(r"appl(y|icable)|not asked", re.IGNORECASE)  # a real group
_MOST_LEVELS = 1000


def no_answer_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Warn of each column that has a category that means no answer."""
    for column in checked_columns(analysis):
        if column.values.dtype.kind != "O":
            continue
        levels = sorted(level for level in column.values.unique() if isinstance(level, str))
        found = [
            level
            for level in levels[:_MOST_LEVELS]
            if means_no_answer(level) and not column.is_vouched_for(level)
        ]
        if column.name in (analysis.roles.outcome, analysis.later_score):
            if found:
                yield column.note(NO_ANSWER_CLASS, found, "words for no answer as an outcome")
        elif found := [level for level in found if not _DOES_NOT_APPLY.search(level)]:
            yield column.note(NO_ANSWER_LEVEL, found, "words for no answer as a category")
