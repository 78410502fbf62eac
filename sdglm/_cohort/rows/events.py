"""Which of an extract's events a study file names."""

from collections.abc import Iterable

from sdglm._errors import Concern, InputError
from sdglm._extracts.cells.names import matches_any
from sdglm._extracts.extract import Extract
from sdglm._extracts.redcap.names import unique_name, without_arm

SIMILAR_EVENT = Concern("similar-event", "Surveys may have been taken from the wrong visit")
UNKNOWN_EVENT = Concern("unknown-event", "Some records may have been missed")

_MOST_LISTED = 20


class Events:
    """The distinct events of some rows. A row with no event has the empty name."""

    def __init__(self, extract: Extract, names: Iterable[str]) -> None:
        self._extract, self._names = extract, list(names)

    def named(self, patterns: tuple[str, ...]) -> list[str]:
        """With or without the arm."""
        wanted = [unique_name(pattern) for pattern in patterns]
        return [
            event
            for event in filter(None, self._names)
            if any(
                matches_any(spelling, wanted)
                for spelling in (event, without_arm(event), f"{event}_arm_1")
            )
        ]

    def ranks(self, patterns: tuple[str, ...], key: str) -> dict[str, int]:
        """The events that the patterns name, each with the position of the first that does."""
        chosen: dict[str, int] = {}
        for rank, pattern in enumerate(patterns):
            named = self.named((pattern,))
            chosen = dict.fromkeys(named, rank) | chosen
            if not named:  # not an error, since a later event may have no rows yet
                message = f"No row has the event {pattern!r} of `{key}`. Check its spelling."
                self._extract.notes.append(UNKNOWN_EVENT.plain(message))
        self._note_namesakes(chosen, patterns, key)
        if self._names and not chosen:
            public = f"No row has an event named by `{key}` in [{self._extract.section}]."
            found = f"The events are {self.listing()}" if any(self._names) else "No event was found"
            raise InputError(f"{public} {found}. Correct it.", public=public)
        return chosen

    def listing(self) -> str:
        return ", ".join(sorted(self._names)[:_MOST_LISTED])

    def _note_namesakes(self, chosen: dict[str, int], patterns: tuple[str, ...], key: str) -> None:
        """REDCap shortens names, and tells two that then agree apart by a letter at the end."""
        wanted = {unique_name(pattern) for pattern in patterns}
        for event in sorted(set(self._names) - set(chosen)):
            namesake, letter = event[:-1], event[-1:]
            if letter.isalpha() and without_arm(namesake) in wanted - {namesake}:
                message = (
                    f"`{key}` does not take the event {event!r}, which is another event whose name "
                    "starts the same. Write the whole name of the one that you mean."
                )
                self._extract.notes.append(SIMILAR_EVENT.plain(message))
