"""The average effects as an answer."""

import pandas as pd

from sdglm._answers.answer import Answer, Calculation
from sdglm._answers.effects.tables import Effects, effects_of


def _rows(effects: Effects) -> pd.DataFrame:
    table = effects.averages
    return table.assign(
        answer="effect", by=table["within"], level=table["within_level"], measure=table["term"]
    )


EFFECTS = Answer[None, Effects](
    name="effects",
    calculation=Calculation(
        subject="average effects",
        compute=lambda given: effects_of(
            given.stages.problem, given.fitted, arithmetic=given.stages.settings.arithmetic
        ),
        default_options=None,
        rows=_rows,
    ),
    stored={"effects": Effects},
    disclosure="sdglm._disclosure.effects:EFFECTS_RULE",
    presentation="sdglm._report.questions.effects:PRESENTATION",
)
