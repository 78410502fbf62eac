"""Refuse a predictor that is an id, from the wrong time or the outcome itself; doubt a swap."""

import re

import numpy as np
import pandas as pd

from sdglm._cohort.variables.offered import Variables
from sdglm._cohort.variables.selection import ChosenVariable, Selection
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import require_few_levels
from sdglm._design.terms.groups import PROVIDER_AS_COVARIATE
from sdglm._errors import Concern, Group, Note, public_error
from sdglm._extracts.cells.names import matches_any, normalise_name
from sdglm._extracts.cells.time_words import measurement_time
from sdglm._faults import Faults
from sdglm._study import Study
from sdglm._study.toml_text import quoted

SWAPPED_SCORES = Concern("swapped-scores", "The scores before and after may be the wrong way round")

_AFTERWARDS = re.compile(
    r"\b(post(?! (code|traumatic|menopaus|grad|secondary|office))\b|post(op|surg)|follow ?up|fu\b"
    r"|after (surgery|op)|readmi|discharge|length of stay|los\b)"
)
_IDENTIFIER = re.compile(
    r"\b(id|mrn|csn|ssn|uuid|identifier|(patient|nhs|record|case) ?(num\w*|no))\b"
)
_SOUNDS_LATER = "is named as if it were from after the operation"
_ENOUGH_TO_JUDGE = 20
_FEWEST_TO_A_CLASS = 4  # patients, on average; an outcome with fewer is a measurement
# Whole numbers are ids if nearly every patient has their own, and they are long or run in sequence.
_NEARLY_ALL = 0.9
_SMALLEST_LONG_ID = 1e6
_SHORTEST_SEQUENCE = 100  # more values than ages or scores have
_WIDEST_SEQUENCE = 1.5  # its range over its count of values, which allows for gaps
# The scores seem swapped if over this share lack the pre-op one, and this many times as many.
_USUAL_LACK_BEFORE = 0.2
_FAR_MORE = 2
_SAME_TIME = 1.05  # "1y", "12m" and "52w" are not quite the same number of days
_NOTHING_LEFT = 1e-9  # of the outcome's variance, after a regression on its own parts


def name_words(name: str) -> str:
    """Return a name's words and numbers in lower case, with a space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def sounds_post_surgery(name: str) -> bool:
    """Return whether a name suggests something measured after the operation."""
    return bool(_AFTERWARDS.search(name_words(name)))


def sounds_like_id(name: str) -> bool:
    """Return whether a name suggests an identifier."""
    return bool(_IDENTIFIER.search(name_words(name)))


def check_names(study: Study, selection: Selection, sources: dict[str, Variables]) -> None:
    """Refuse the chosen variables whose names or origins show that they may not be used."""
    faults = Faults()
    for choice in selection.predictors:
        with faults.gathering(Group.PREDICTORS):
            _check_name(study, choice, selection, sources)
    for choice in selection.interim:
        with faults.gathering(Group.PREDICTORS):
            if problem := _not_interim(study, choice, selection, sources):
                raise _interim_refusal(choice.name, problem)
    for choice in selection.groups:
        with faults.gathering(Group.PREDICTORS):
            _check_group(study, choice, selection, sources)
    with faults.gathering(Group.PREDICTORS):
        _check_provider(study, selection)
    if (cluster := selection.cluster) and cluster.origin in study.time_points:
        message = (
            "`cluster` in [model] cannot come from an interim survey. Name the table's column."
        )
        faults.add(public_error(message).faults)
    faults.refuse()


def _check_name(
    study: Study, choice: ChosenVariable, selection: Selection, sources: dict[str, Variables]
) -> None:
    if problem := _not_pre_surgery(study, choice, selection, sources):
        raise _refusal(choice, problem, vouch=problem == _SOUNDS_LATER)


def _check_group(
    study: Study, choice: ChosenVariable, selection: Selection, sources: dict[str, Variables]
) -> None:
    """The correction holds within groups that are known before surgery, and not within others."""
    if choice.name and (problem := _not_pre_surgery(study, choice, selection, sources)):
        key = "`provider` in [model]" if choice == selection.provider else "`by` in [report]"
        message = f"{choice.name!r} {problem}, so results cannot be given by it. Change {key}."
        if problem == _SOUNDS_LATER:
            message += (
                f" If it is known before surgery, add {quoted(choice.variable)} to `pre_surgery` "
                "in [table]."
            )
        raise public_error(message)


def _check_provider(study: Study, selection: Selection) -> None:
    provider = selection.provider
    if not (provider and provider.name):
        return
    if provider in selection.covariates:
        raise public_error(PROVIDER_AS_COVARIATE)
    shown_by = {
        "`by` in [report]": provider in selection.by,
        "[surrogate]": provider in selection.predictors,
        "`feeds_by` in [gates]": normalise_name(provider.variable)
        == normalise_name(study.gates.feeds_by or ""),
    }
    for key in (key for key, shows in shown_by.items() if shows and study.providers.coded):
        raise public_error(
            f"{key} would show the names that `coded` in [providers] hides. Remove "
            f"{provider.name!r} from it."
        )


def _not_pre_surgery(
    study: Study, choice: ChosenVariable, selection: Selection, sources: dict[str, Variables]
) -> str | None:
    """Why a choice is not something known of a patient before the operation."""
    after, inputs = selection.after, sources[choice.origin].inputs(choice.variable)
    if choice == after:
        return "is the outcome"
    if _overlap(choice, after, sources):
        return "is part of the outcome"
    if any(_overlap(choice, each, sources) for each in selection.interim):
        return "is among the interim measurements, from after the operation"
    later = (*study.table.post_surgery, *study.outcome.ends_follow_up)
    if choice.origin not in ("table", "pre") or any(matches_any(n, later) for n in inputs):
        return "is from after the operation"
    if _is_id(choice, sources):
        return "is an id"
    if any(map(sounds_post_surgery, inputs)) and not _vouched(study, choice):
        return _SOUNDS_LATER
    return None


def _not_interim(
    study: Study, choice: ChosenVariable, selection: Selection, sources: dict[str, Variables]
) -> str | None:
    """Why a choice cannot be an interim surrogate. Listing a column says that it came later."""
    if choice == selection.after:
        return "is the outcome"
    if _overlap(choice, selection.after, sources):
        return "is part of the outcome"
    if choice.origin == "post":
        return "is from the outcome's own survey"
    if _is_id(choice, sources):
        return "is an id"
    if choice.origin != "table":
        return None
    if selection.before and _overlap(choice, selection.before, sources):
        return "is from before the operation"
    if normalise_name(choice.variable) in map(normalise_name, study.outcome.ends_follow_up):
        return "already decides the outcome, in `ends_follow_up`"
    if normalise_name(choice.variable) in map(normalise_name, study.table.date):
        return "is the day of the operation"
    window = study.windows.post
    last_day = window[1] if window else measurement_time(selection.after.variable).days
    if last_day and (measurement_time(choice.variable).days or 0) > last_day * _SAME_TIME:
        return "is named as if it were measured after the outcome"
    return None


def _overlap(one: ChosenVariable, other: ChosenVariable, sources: dict[str, Variables]) -> bool:
    """Whether two variables are made from a column in common."""
    if one.origin != other.origin:
        return False
    ours, theirs = (sources[one.origin].inputs(each.variable) for each in (one, other))
    return not set(map(normalise_name, ours)).isdisjoint(map(normalise_name, theirs))


def _is_id(choice: ChosenVariable, sources: dict[str, Variables]) -> bool:
    source = sources[choice.origin].source
    is_whole_key = [normalise_name(choice.variable)] == [
        normalise_name(name) for name in source.key
    ]
    return is_whole_key or normalise_name(choice.variable) == normalise_name(source.id or "")


def check_values(
    study: Study, choice: ChosenVariable, values: pd.Series, after: pd.Series, outcome: pd.Series
) -> None:
    """Refuse a predictor whose values look like an id or give the outcome away.

    `after` is the same patients' post-op score, from which `outcome` was made.
    """
    if is_categorical(values):
        require_few_levels(choice.name, len(values.cat.categories), len(values))
    if _vouched(study, choice):
        return
    if not is_categorical(values) and _numbers_patients(choice.name, values.dropna()):
        raise _refusal(
            choice,
            "looks like an id (if it numbers a few groups, list it in `categorical`)",
            vouch=True,
        )
    if problem := _gives_outcome_away(values, after, outcome):
        raise _refusal(choice, problem, vouch=True)


def check_interim_values(
    choice: ChosenVariable, values: pd.Series, after: pd.Series, outcome: pd.Series
) -> None:
    """Refuse an interim measurement that is empty, looks like an id or gives the outcome away."""
    if values.isna().all():
        where = "" if choice.origin == "table" else " (check its time point's window or event)"
        raise _interim_refusal(choice.name, f"is empty for the whole cohort{where}")
    if is_categorical(values):
        require_few_levels(choice.name, len(values.cat.categories), len(values))
    elif _numbers_patients(choice.name, values.dropna()):
        raise _interim_refusal(choice.name, "looks like an id")
    if problem := _gives_outcome_away(values, after, outcome):
        raise _interim_refusal(choice.name, problem)


def check_interim_together(
    columns: pd.DataFrame, before: pd.Series | None, after: pd.Series
) -> None:
    """Refuse interim columns that together give the outcome exactly.

    A total that comes ready-made does not name its items, but they still add up to it.
    """
    numbers = columns.select_dtypes("number")
    if numbers.empty or is_categorical(after):
        return
    known = np.column_stack([after, numbers, *([] if before is None else [before])])
    known = known[~np.isnan(known).any(axis=1)]
    if len(known) < _ENOUGH_TO_JUDGE + known.shape[1]:
        return
    known = known - known.mean(axis=0)
    y, x = known[:, 0], known[:, 1:]
    slopes = np.linalg.lstsq(x, y)[0]
    if np.var(y - x @ slopes) < _NOTHING_LEFT * np.var(y):
        parts = (np.abs(slopes) * x.std(axis=0))[: numbers.shape[1]]
        name = numbers.columns[int(parts.argmax())]
        raise _interim_refusal(
            name, "is part of the outcome, which the interim columns give exactly"
        )


def _gives_outcome_away(values: pd.Series, after: pd.Series, outcome: pd.Series) -> str | None:
    present, responded = values.notna().to_numpy(), after.notna().to_numpy()
    if min(present.sum(), (~responded).sum()) >= _ENOUGH_TO_JUDGE:
        # Chance alone would leave an earlier value with dozens of the non-responders.
        expected = present[responded].mean() * (~responded).sum() if responded.any() else 0
        if expected >= _ENOUGH_TO_JUDGE and not present[~responded].any():
            return "has values only for those who responded"
    both = present & responded
    if both.sum() >= _ENOUGH_TO_JUDGE and any(
        _copies(values[both], y[both]) for y in (after, outcome)
    ):
        return "is a copy of the outcome"
    return None


def _copies(values: pd.Series, outcome: pd.Series) -> bool:
    """Equal, or the same classes under other names."""
    classes, distinct = pd.factorize(outcome)
    if len(distinct) < 2:
        return False
    if len(distinct) < len(outcome) / _FEWEST_TO_A_CLASS:
        return np.array_equal(pd.factorize(values)[0], classes)
    return np.array_equal(values.to_numpy(), outcome.to_numpy())


def _numbers_patients(name: str, values: pd.Series) -> bool:
    distinct = values.unique()
    if len(distinct) <= 2 or (distinct % 1).any():
        return False
    if sounds_like_id(name):
        return True
    dense = np.ptp(distinct) < _WIDEST_SEQUENCE * len(distinct)
    in_sequence = dense and len(distinct) > _SHORTEST_SEQUENCE
    one_each = len(distinct) > max(_NEARLY_ALL * len(values), _ENOUGH_TO_JUDGE)
    return bool(one_each and (in_sequence or distinct.min() >= _SMALLEST_LONG_ID))


def _vouched(study: Study, choice: ChosenVariable) -> bool:
    return matches_any(choice.variable, study.table.pre_surgery)


def _refusal(choice: ChosenVariable, problem: str, *, vouch: bool = False) -> Exception:
    message = (
        f"{choice.name!r} {problem}, so it cannot be a covariate, a surrogate or a pre-surgery "
        "item. Remove it, or list it in `exclude` in [surrogate]."
    )
    if vouch:
        message += (
            f" If it is a measurement known before surgery, add {quoted(choice.variable)} to "
            "`pre_surgery` in [table]."
        )
    return public_error(message)


def _interim_refusal(name: str, problem: str) -> Exception:
    return public_error(
        f"{name!r} {problem}, so it cannot be an interim surrogate. Remove it from `interim` in "
        "[surrogate] or, if a pattern matched it, list it in `exclude`."
    )


def swap_notes(lacking_before: float, lacking_after: float) -> list[Note]:
    """Return a warning if the pre-op and post-op scores seem to be swapped.

    In one table, only the shares of patients without each score tell which came first.
    """
    if lacking_before <= max(_FAR_MORE * lacking_after, _USUAL_LACK_BEFORE):
        return []
    message = (
        "Far more patients lack the pre-op score than the post-op one, and they were left out. "
        "Check that `pre` and `post` in [outcome] are not swapped."
    )
    return [SWAPPED_SCORES.plain(message)]
