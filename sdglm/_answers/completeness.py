"""The answer to how complete follow-up is. The cohort holds its counts."""

from sdglm._answers.answer import Answer
from sdglm._cohort.cohort import Cohort

COMPLETENESS = Answer[None, Cohort](
    name="completeness",
    calculation=None,
    disclosure="sdglm._disclosure.completeness:COMPLETENESS_RULE",
    presentation="sdglm._report.questions.completeness:PRESENTATION",
)
