"""The words for void records, sides and joints, which the checks and `sdglm init` share."""

import re

from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.time_words import words_of

_VOID = re.compile(
    r"(entered )?in error|error|erroneous|cancell?ed|void(ed)?|deleted|retracted|invalid(ated)?"
    r"|not (done|performed)|aborted|abandoned|duplicate|superseded|test( record| patient)?"
    r"|(entered in error|cancell?ed|voided|deleted) .*"
)
_STATUS = re.compile(r"(status|state|disposition)\b")
_VOID_FLAG = re.compile(
    r"(is )?(\w+ )?(deleted|cancell?ed|void|voided|retracted|entered in error)( (flag|yn|ind))?"
)
_YES = frozenset({"1", "y", "yes", "true", "t"})
_ABOUT_THE_RECORD = re.compile(
    r"(record|row|entry|form|survey|questionnaire|response|answer|proms?|qr|observation|obs|result"
    r"|operation|op|or|surgery|surgical|procedure|proc|case|log|completion|status|state"
    r"|disposition)+|code|cd|c|name|desc|is|flag|yn|ind|entered|in|error"
    r"|deleted|cancell?ed|void|voided|retracted"
)

_BODY_PARTS = {"side": "side|laterality", "joint": "joint"}
_BODY_PART_FILLER = re.compile(
    r"\b(op|operat\w+|surg\w+|procedure|affected|treated|index|body|of|code|type)\b"
)

BOTH = "both"
SIDES = frozenset({"left", "right", BOTH})
JOINTS = frozenset({"hip", "knee", "shoulder"})
_SPELLINGS = {
    "left": "l lt lft left links gauche",
    "right": "r rt rgt right rechts droite",
    BOTH: "b bil bilat bilateral both",
    "hip": "h hip hips tha thr",
    "knee": "k knee knees tka tkr",
    "shoulder": "shoulder",
}
_MEANINGS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}


def may_void(name: str) -> bool:
    """Return whether a column is named as a status, or as a flag such as `is_deleted`."""
    words = words_of(name)
    return bool(_STATUS.search(words) or _VOID_FLAG.fullmatch(words))


def is_about_the_record(name: str) -> bool:
    """Return whether such a column is surely the record's own, as `insurance_status` is not."""
    return all(map(_ABOUT_THE_RECORD.fullmatch, words_of(name).split()))


def is_void(name: str, cell: Cell) -> bool:
    """Return whether a value of the column `name` marks its record as void."""
    words = words_of(cell.label or cell.text)
    is_flagged = words in _YES and _VOID_FLAG.fullmatch(words_of(name))
    return bool(is_flagged or _VOID.fullmatch(words))


def body_part(name: str) -> str | None:
    """Return "side" or "joint" for a column that holds one. "Joint pain" holds neither."""
    topic = " ".join(_BODY_PART_FILLER.sub("", words_of(name)).split())
    topic = re.sub(r"^(knee|hip|joint) (?=side|laterality)", "", topic)
    return next((part for part, names in _BODY_PARTS.items() if re.fullmatch(names, topic)), None)


def sides_and_joints(value: str) -> set[str]:
    """Return those that a value in lower case names, such as left and knee for "l tkr"."""
    words = "".join(each if each.isalpha() else " " for each in value).split()
    return {_MEANINGS[word] for word in words if word in _MEANINGS}
