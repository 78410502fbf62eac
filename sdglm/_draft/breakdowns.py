"""Choose the provider, the groups to report by and the units of the covariates."""

from sdglm._draft import vocabulary
from sdglm._draft.predictors import Predictors
from sdglm._draft.profile import FEW_LEVELS, ColumnProfile, ExtractProfile
from sdglm._extracts.cells.time_words import words_of

_FEWEST_TO_A_PROVIDER = 10  # rows, on average; a "hospital number" with fewer is the patient's
_MOSTLY_FILLED = 0.5
_MOST_GROUPINGS = 3
_MOST_LEVELS_BY = 8


def provider_columns(table: ExtractProfile, predictors: Predictors) -> list[str]:
    """The likeliest first."""
    taken = {table.id, *(each.name for each in predictors.chosen)}
    ranks = {
        name: rank
        for name, seen in table.columns.items()
        if (rank := vocabulary.provider_rank(words_of(name))) is not None
        and name not in taken
        and seen.kind != "date"
        and seen.filled > _MOSTLY_FILLED
        and 1 < seen.distinct <= table.rows.sum() / _FEWEST_TO_A_PROVIDER
    }
    return sorted(ranks, key=ranks.__getitem__)


def group_columns(predictors: Predictors) -> list[str]:
    """The first few covariates that have few levels, and age, which is cut into bands."""
    names = [
        seen.name
        for seen in predictors.chosen
        if seen.distinct <= _MOST_LEVELS_BY or _unit(seen) == vocabulary.DECADE
    ]
    return names[:_MOST_GROUPINGS]


def units(predictors: Predictors) -> dict[str, str]:
    found = {seen.name: _unit(seen) for seen in predictors.chosen}
    return {name: unit for name, unit in found.items() if unit}


def _unit(seen: ColumnProfile) -> str | None:
    is_measurement = seen.kind == "number" and seen.distinct > FEW_LEVELS
    return vocabulary.usual_unit(words_of(seen.name)) if is_measurement else None
