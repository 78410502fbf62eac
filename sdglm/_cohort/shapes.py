"""Match a study's splines, interactions, units and orders of levels to its covariates."""

from collections.abc import Iterable, Sequence

import pandas as pd

from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import as_levels
from sdglm._design.terms.shapes import Shapes
from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.code_spellings import level_named
from sdglm._extracts.cells.names import normalise_name
from sdglm._study.loading import suggestion
from sdglm._study.schema import ModelSection
from sdglm._study.shapes import read_unit
from sdglm._study.sources import Code


def shapes_of(
    frame: pd.DataFrame, covariates: Sequence[str], model: ModelSection, reference: dict[str, str]
) -> Shapes:
    """In place, categories are put in order, and the first is the default in `reference`."""
    levels = {}
    for name, codes in zip(
        _covariates("levels", model.levels, covariates), model.levels.values(), strict=True
    ):
        levels[name] = order = _in_order(frame[name], name, codes)
        reference.setdefault(name, order[0])
        if is_categorical(frame[name]):
            rest = [level for level in frame[name].cat.categories if level not in order]
            frame[name] = frame[name].cat.reorder_categories([*order, *rest])

    def numbers(key: str, given: Iterable[str]) -> list[str]:
        names = _covariates(key, given, covariates)
        for name in names:
            if is_categorical(frame[name]) or name in reference:
                raise public_error(
                    f"`{key}` in [model] names {name!r}, which has levels and is not a number. "
                    "Remove it there."
                )
        return names

    pairs = [_covariates("interactions", pair, covariates) for pair in model.interactions]
    if len(set(map(frozenset, pairs))) < len(pairs):
        raise public_error("`interactions` in [model] has the same pair twice. Remove one.")
    units = map(read_unit, model.units.values())
    return Shapes(
        splines=dict(zip(numbers("splines", model.splines), model.splines.values(), strict=True)),
        interactions=tuple((first, second) for first, second in pairs),
        units=dict(zip(numbers("units", model.units), units, strict=True)),
        levels=levels,
    )


def _covariates(key: str, given: Iterable[str], covariates: Sequence[str]) -> list[str]:
    known, names = {normalise_name(name): name for name in covariates}, []
    for each in given:
        if normalise_name(each) not in known:
            raise public_error(
                f"`{key}` in [model] names {each!r}, which is not a covariate."
                f"{suggestion(each, covariates)} Correct it, or add it to `covariates`."
            )
        if known[normalise_name(each)] in names:
            raise public_error(f"`{key}` in [model] names {each!r} twice. Correct one.")
        names.append(known[normalise_name(each)])
    return names


def _in_order(column: pd.Series, name: str, codes: Sequence[Code]) -> tuple[str, ...]:
    """The listed levels that some patient has. One that nobody has yet may come next month."""
    found = list(as_levels(column.dropna()).cat.categories)
    wanted = [normalise_name(level_named(code, found)) for code in codes]
    if len(set(wanted)) < len(wanted):
        raise public_error(f"`levels` in [model] lists a level of {name!r} twice. Remove one.")
    order = [level for each in wanted for level in found if normalise_name(level) == each]
    unlisted = [level for level in found if level not in order]
    if not order or (len(order) < len(wanted) and unlisted):
        public = (
            f"`levels` in [model] lists a level of {name!r} that no patient has, and leaves out "
            "one that some have. Check the spelling."
        )
        raise InputError(f"{public} Not listed: {unlisted[:5]}.", public=public)
    return tuple(order)
