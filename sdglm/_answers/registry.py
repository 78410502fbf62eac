"""Every answer. A new one needs a line here, and no edit to a stage, the store or the page."""

from typing import Any

from sdglm._answers.answer import Answer
from sdglm._answers.completeness import COMPLETENESS
from sdglm._answers.effects.answer import EFFECTS
from sdglm._answers.means.answer import MEANS
from sdglm._answers.non_responders.answer import NON_RESPONDERS
from sdglm._answers.performance.answer import CHAMPION, PERFORMANCE
from sdglm._answers.pooling_gain import POOLING
from sdglm._answers.providers.answer import PROVIDERS

# In the order in which a reader asks, which is that of the report.
ANSWERS: list[Answer[Any, Any]] = [
    MEANS,
    NON_RESPONDERS,
    PROVIDERS,
    EFFECTS,
    POOLING,
    PERFORMANCE,
    CHAMPION,
    COMPLETENESS,
]


def stored_classes() -> dict[str, type]:
    """Return the answers' dataclasses, by the tag that each has in an artifact."""
    return {tag: kind for answer in ANSWERS for tag, kind in answer.stored.items()}
