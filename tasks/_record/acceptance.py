"""Which of a run's warnings hold it, and which the study has accepted."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from pydantic import BaseModel

from sdglm._errors import FOR_THE_RECORD, Concern, Note, WarningLevel, gravest_first

UNUSED_ACCEPT = Concern("unused-accept", FOR_THE_RECORD)
HEADLINE_MOVED = "headline-moved"  # a gate and no warning, but it is accepted in the same way


class RecordedWarning(BaseModel):
    """A warning as a manifest keeps it, in the wording that may leave the secure area."""

    code: str
    level: WarningLevel
    public: str
    accepted: bool = False

    @property
    def holds(self) -> bool:
        """Whether it keeps the run's model from becoming the champion."""
        return self.level == "probably-wrong" and not self.accepted


def recorded(notes: Iterable[Note], accept: Sequence[str]) -> list[RecordedWarning]:
    """Return the notes as a manifest keeps them, the gravest first."""
    return [
        RecordedWarning(
            code=note.code, level=note.level, public=note.public, accepted=note.code in accept
        )
        for note in gravest_first(notes)
    ]


def holding_reasons(warnings: Iterable[RecordedWarning]) -> list[str]:
    """Return a reason for each kind of warning that holds a run. None has patient data."""
    holding = [each for each in warnings if each.holds]
    first = {each.code: each.public for each in reversed(holding)}
    return [
        f"The result is probably wrong ({code}). {first[code]} If the data are right, add "
        f'"{code}" to `accept` in [gates].'
        for code in dict.fromkeys(each.code for each in holding)
    ]


def unused_accept_notes(notes: Iterable[Note], accept: Sequence[str]) -> list[Note]:
    """Return a warning for each accepted code that lifts no hold, as a mistyped one does not."""
    holding = sorted({HEADLINE_MOVED, *(note.code for note in notes if note.probably_wrong)})
    found = []
    for code in (code for code in dict.fromkeys(accept) if code not in holding):
        near = get_close_matches(code.casefold(), holding, n=1, cutoff=0.75)
        advice = f"Did you mean {near[0]!r}?" if near else "Check its spelling, or remove it."
        found.append(
            UNUSED_ACCEPT.plain(
                f"`accept` in [gates] lists {code!r}, but no warning with that code says that "
                f"this result is probably wrong. {advice}"
            )
        )
    return found
