"""Why a column must not be a predictor. Each function gives the reason, or nothing."""

import re

import numpy as np
import pandas as pd

from sdglm._cohort.variables.leakage import name_words, sounds_like_id, sounds_post_surgery
from sdglm._draft import vocabulary
from sdglm._draft.profile import FEW_LEVELS, ExtractProfile
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.cells.time_words import measurement_time, words_of

LATER = "From after surgery"
ONLY_RESPONDERS = "Known only for responders"
_HEALTH_STATE = re.compile(r"[1-59]{5}")  # a digit for each of the EQ-5D's dimensions
_BOOKKEEPING = re.compile(r"^redcap_|_complete$|_timestamp$")
_LONG_NUMBER = 100_000  # whole numbers from here on are labels, not clinical measurements
_ENOUGH_TO_JUDGE = 20
_BEYOND_CHANCE = 1e-4
_NEARLY_A_COPY = 0.95  # a correlation that no baseline answer has with a follow-up
_LARGEST_DIGIT = 9
# The share of non-responders who must have a gap, or one filler, for it to mark them.
_MOST_HAVE_A_GAP = 0.5
_NEARLY_ALL_HAVE_A_FILLER = 0.9


def not_a_measurement(profile: ExtractProfile, name: str) -> str | None:
    seen, field = profile.columns[name], profile.fields.get(normalise_name(name))
    if _BOOKKEEPING.search(name):
        return "REDCap's own"
    words = name_words(name)
    personal = sounds_like_id(name) or vocabulary.is_personal(words)
    if name == profile.id or personal or (field and field.identifier):
        return "Identifiers"
    if seen.kind in ("date", "empty"):
        return "Dates" if seen.kind == "date" else "Empty before surgery"
    if vocabulary.is_code(words) and (seen.distinct > FEW_LEVELS or "profile" in words):
        return "Codes"
    return _numbers_that_label(pd.Series(profile.numbers(name)).dropna()) if seen.numeric else None


def _numbers_that_label(values: "pd.Series[float]") -> str | None:
    distinct = values.unique()
    if len(distinct) < 2 or (distinct % 1).any() or distinct.max() <= _LARGEST_DIGIT:
        return None
    if all(_HEALTH_STATE.fullmatch(f"{each:.0f}") for each in distinct if each > _LARGEST_DIGIT):
        return "Codes"
    in_sequence = len(distinct) == len(values) == np.ptp(distinct) + 1 > _ENOUGH_TO_JUDGE
    return "Identifiers" if in_sequence or np.median(distinct) >= _LONG_NUMBER else None


def named_as_later(profile: ExtractProfile, name: str) -> str | None:
    """By its name, its label in the dictionary or its form's name."""
    field, moment = profile.fields.get(normalise_name(name)), profile.moments[name]
    if moment.side == "after" or sounds_post_surgery(name):
        return LATER
    if moment.side != "before":
        label = field.heading if field else ""
        if any(measurement_time(text).side == "after" for text in (label, profile.forms[name])):
            return LATER
    words = words_of(name)
    if vocabulary.is_result(words) and (moment.side != "before" or re.search("change|pred", words)):
        return "Results of surgery, or predictions of them"
    return None


def follows_outcome(profile: ExtractProfile, name: str, pre: str | None, post: str) -> str | None:
    """By its form or its values, in a table that holds the outcome too."""
    forms = list(dict.fromkeys(profile.forms.values()))
    own, first, last = (
        forms.index(profile.forms.get(n or "", forms[0])) for n in (name, pre, post)
    )
    if first < last <= own and profile.forms[name]:
        return LATER
    responded = profile.answers(post).filled()
    if _marks_non_response(pd.Series(profile.answers(name).comparable()), responded):
        return ONLY_RESPONDERS
    if name != pre and profile.columns[name].numeric:
        values, after = pd.Series(profile.numbers(name)), pd.Series(profile.numbers(post))
        targets = [after, after - profile.numbers(pre)] if pre else [after]
        if any(_nearly_copies(values, target) for target in targets):
            return "Worked out from the outcome"
    return None


def _marks_non_response(values: "pd.Series[str]", responded: np.ndarray) -> bool:
    """Non-responders share a gap or a filler, such as 0, far more often than responders do."""
    theirs, others = values[~responded], values[responded]
    if theirs.empty or others.empty:
        return False
    usual = theirs.mode()[0]
    share, expected = (theirs == usual).mean(), (others == usual).mean()
    if share == 1:
        return bool(max(expected, 1 / len(others)) ** len(theirs) < _BEYOND_CHANCE)
    needed = _MOST_HAVE_A_GAP if usual == "" else _NEARLY_ALL_HAVE_A_FILLER
    return bool(len(theirs) >= _ENOUGH_TO_JUDGE and share > needed and expected < share / 2)


def _nearly_copies(values: "pd.Series[float]", target: "pd.Series[float]") -> bool:
    both = values.notna() & target.notna()
    if both.sum() < _ENOUGH_TO_JUDGE or min(values[both].nunique(), target[both].nunique()) < 2:
        return False
    return bool(abs(values[both].corr(target[both])) > _NEARLY_A_COPY)
