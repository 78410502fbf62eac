"""The comparison of providers as an answer."""

import pandas as pd

from sdglm._answers.answer import Answer, AnswerInputs, Calculation
from sdglm._answers.providers.comparison import Providers, compare_providers
from sdglm._study.providers import ProviderOptions


def _compute(given: AnswerInputs[ProviderOptions]) -> Providers | None:
    problem = given.stages.problem
    if problem.groups is None or not problem.provider:
        return None
    return compare_providers(given.stages, problem.groups[problem.provider], given.options)


def _rows(providers: Providers) -> pd.DataFrame:
    table = providers.table
    return table.assign(answer="provider", by=providers.column, level=table["provider"])


PROVIDERS = Answer[ProviderOptions, Providers](
    name="providers",
    calculation=Calculation(
        subject="comparison of providers",
        compute=_compute,
        default_options=ProviderOptions(),
        options=lambda study: study.providers,
        notes=lambda providers: providers.notes,
        rows=_rows,
    ),
    stored={"providers": Providers},
    disclosure="sdglm._disclosure.by_group:PROVIDERS_RULE",
    presentation="sdglm._report.questions.providers:PRESENTATION",
)
