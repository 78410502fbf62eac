"""Providers that have no result because every one of their patients was left out."""

from math import inf

import pandas as pd

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.names import natural_order, spelling_of

PROVIDER_LEFT_OUT = Concern("provider-left-out", "Some providers are missing from the comparison")


def lost_provider_notes(
    everyone: pd.Series, kept: pd.Series, column: str, *, fewest_in_public: float = inf
) -> list[Note]:
    """Name the providers that have patients among `everyone`, but none among those `kept`.

    The public wording names only those with `fewest_in_public` patients or more, since the name of
    a small provider would tell something about each of its patients.
    """
    remaining = {spelling_of(name) for name in kept.dropna().unique()}
    lost = {
        str(name): count
        for name, count in everyone.value_counts().items()
        if count and spelling_of(str(name)) not in remaining
    }
    if not lost:
        return []
    names = sorted(lost, key=natural_order)
    fact = f"Some providers in {column!r} are not compared, since all their patients were left out"
    advice = (
        "The other warnings, or a study's attrition, say why. To keep patients who lack a "
        'covariate or a baseline, set `missing_covariates` or `missing_baseline` to "impute".'
    )
    counted = ", ".join(f"{name!r} ({lost[name]:,})" for name in names)
    shown = [repr(name) for name in names if lost[name] >= fewest_in_public]
    among = f". Among them: {', '.join(shown)}" if shown else ""
    message, public = f"{fact}: {counted}. {advice}", f"{fact}{among}. {advice}"
    return [PROVIDER_LEFT_OUT.note(message, public=public)]
