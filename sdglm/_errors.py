"""Errors and warnings, each with a wording that may leave the secure area."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal, get_args

SEE_CHECK = " Run `sdglm check` to see it."
# For warnings that only record how the input was read. The report shows them last.
FOR_THE_RECORD = "About the data and the model"
WarningLevel = Literal["probably-wrong", "limits", "record"]
_NO_MEMORY = re.compile(
    r"bad_alloc|out of memory|(not enough|insufficient|allocate) memory|alloc of size \d+ failed",
    re.IGNORECASE,
)


class Group(Enum):
    """A group is a heading under which faults are reported. They are shown in this order."""

    FILES = "Files that cannot be read"
    NAMES = "Names that match no column"
    TICK_BOXES = "Tick boxes, which need a recode"
    CODES = "Codes for a missing value"
    VALUES = "Values in doubt"
    PREDICTORS = "Columns that cannot be predictors"
    MODEL = "The model"
    OTHER = "Other problems"


@dataclass(frozen=True)
class Rule:
    """A rule is a line for one of the study file's tables of rules, such as [table.missing]."""

    section: str
    key: Literal["missing", "valid", "recode"]
    column: str
    heading: str  # differs from `column` in long form
    values: tuple[float | str, ...] | dict[str, int]
    condition: str  # when it is the right line


@dataclass(frozen=True)
class Fault:
    """A fault is one thing that is wrong with the input, with any rules that would mend it."""

    message: str
    public: str
    group: Group = Group.OTHER
    section: str | None = None
    column: str | None = None
    cells: tuple[str, ...] = ()  # the values at fault
    fact: str = ""  # the message without its remedy
    options: tuple[Rule, ...] = ()  # each would mend it
    settled: bool = False  # the data show that the first option is the right one

    def under(self, group: Group) -> "Fault":
        """Return this fault under `group`, unless it has a group of its own."""
        return replace(self, group=group) if self.group is Group.OTHER else self


class InputError(ValueError):
    """The input is at fault. The message gives the cause and the remedy.

    The message may quote a cell, so it is for the user's terminal only. Logs, Prefect and
    MLflow get `public`. One error may report several `faults`, with `lines` for the study file;
    these are as private as the message.
    """

    def __init__(
        self,
        message: str,
        *,
        public: str | None = None,
        faults: tuple[Fault, ...] = (),
        lines: str = "",
    ) -> None:
        super().__init__(message)
        self.public = public or "The input is at fault. Run `sdglm check` to see the cause."
        self.faults = faults or (Fault(message, self.public),)
        self.lines = lines


def public_error(message: str) -> InputError:
    """Return an error that may be logged: its message holds no patient count or cell value."""
    return InputError(message, public=message)


def raise_if_out_of_memory(error: BaseException) -> None:
    """Raise `MemoryError` if a lack of memory caused this error.

    Call it before blaming a file. Libraries in C report a lack of memory as any other error.
    """
    if isinstance(error, MemoryError):
        raise error
    if _NO_MEMORY.search(str(error)):
        raise MemoryError from None


class SdglmWarning(UserWarning):
    """Something about the data limits how far a result can be trusted."""

    code: str = ""
    level: WarningLevel = "limits"


@dataclass(frozen=True)
class Note:
    """A note is a warning kept as data, so that it survives in a cached stage.

    A `Concern` makes it.
    """

    code: str
    message: str  # for the terminal: may hold small counts and cell values
    public: str  # for reports and tracking: names columns and model terms only
    heading: str = FOR_THE_RECORD  # a note that was stored in format 1 has none
    probably_wrong: bool = False  # nor has one of format 2

    @property
    def level(self) -> WarningLevel:
        """How much it matters: the result is probably wrong, it is limited, or neither."""
        if self.probably_wrong:
            return "probably-wrong"
        return "record" if self.heading == FOR_THE_RECORD else "limits"

    @property
    def announcement(self) -> str:
        """The message, led by its level and code if the result is probably wrong."""
        lead = f"The result is probably wrong ({self.code}). " if self.probably_wrong else ""
        return lead + self.message


def gravest_first(notes: Iterable[Note]) -> list[Note]:
    """Return the notes by level, and otherwise in their order."""
    return sorted(notes, key=lambda note: get_args(WarningLevel).index(note.level))


@dataclass(frozen=True)
class Concern:
    """A concern is a kind of warning. Declare it as a constant beside the check that finds it."""

    code: str  # users' programs test it, so it never changes
    heading: str  # in the report: what it means to a reader who will not change the model
    # It then stands above every answer, and holds promotion until it is mended or accepted.
    probably_wrong: bool = False

    def note(self, message: str, *, public: str) -> Note:
        """Return a note with a private and a public wording.

        `message` may hold a patient count or a cell's value; `public` may not.
        """
        return Note(self.code, message, public, self.heading, self.probably_wrong)

    def plain(self, message: str) -> Note:
        """Return a note whose one wording holds no patient count or cell value."""
        return self.note(message, public=message)

    def among(self, notes: Iterable[Note]) -> list[Note]:
        """Return those of the notes that are of this kind."""
        return [note for note in notes if note.code == self.code]
