"""The corrected means as an answer."""

from sdglm._answers.answer import Answer, AnswerInputs, Calculation
from sdglm._answers.means.table import Means, means_statistic, summarise_means
from sdglm._method.statistics import full_sample


def _compute(given: AnswerInputs[None]) -> Means:
    statistic = means_statistic(given.stages.problem, given.groups)
    value = full_sample(given.stages, {"means": statistic})["means"]
    return summarise_means(given.stages, given.groups, value, given.draws)


MEANS = Answer[None, Means](
    name="means",
    calculation=Calculation(
        subject="corrected mean",
        compute=_compute,
        default_options=None,
        statistic=means_statistic,
        notes=lambda means: means.notes,
        rows=lambda means: means.table.assign(answer="mean"),
    ),
    stored={"means": Means},
    disclosure="sdglm._disclosure.by_group:MEANS_RULE",
    presentation="sdglm._report.questions.means:PRESENTATION",
)
