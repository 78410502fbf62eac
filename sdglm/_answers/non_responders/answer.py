"""Those who did not answer, as an answer: what a chase found, or else what one would buy."""

import pandas as pd

from sdglm._answers.answer import Answer, AnswerInputs, Calculation
from sdglm._answers.non_responders.bounds import ScoreRange
from sdglm._answers.non_responders.outlook import Outlook, outlook_of
from sdglm._answers.non_responders.shift import chase_statistic
from sdglm._answers.non_responders.table import Chased, summarise_chase


def _compute(given: AnswerInputs[ScoreRange]) -> Chased | Outlook | None:
    if given.stages.problem.chase is None:
        return outlook_of(given.stages)
    return summarise_chase(given.stages, _no_groups(given.groups), given.draws, given.options)


def _no_groups(groups: pd.DataFrame) -> pd.DataFrame:
    """A run's groups are in its means. Few of each were drawn, so no more could be shown."""
    return groups[[]]


def _rows(found: Chased | Outlook) -> pd.DataFrame:
    """An outlook estimates nothing and has none, so a run from before it has the same rows."""
    if isinstance(found, Outlook):
        return pd.DataFrame()
    return found.table.assign(answer="non-responders")


NON_RESPONDERS = Answer[ScoreRange, Chased | Outlook](
    name="non_responders",
    calculation=Calculation(
        subject="result for those who did not answer",
        compute=_compute,
        default_options=None,
        options=lambda study: study.outcome.range,
        statistic=lambda problem, groups: chase_statistic(problem, _no_groups(groups)),
        notes=lambda found: found.notes if isinstance(found, Chased) else (),
        rows=_rows,
    ),
    stored={"chased": Chased, "chase-outlook": Outlook},
    disclosure="sdglm._disclosure.non_responders:NON_RESPONDERS_RULE",
    presentation="sdglm._report.questions.non_responders:PRESENTATION",
)
