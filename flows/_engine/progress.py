"""How a run tells whoever started it what it is doing."""

from typing import Protocol


class Progress(Protocol):
    """A listener that is told as each task starts and as its calls finish."""

    def start(self, name: str, total: int) -> None: ...
    def advance(self, name: str, *, cached: bool = False) -> None: ...


class NoProgress:
    def start(self, name: str, total: int) -> None:
        pass

    def advance(self, name: str, *, cached: bool = False) -> None:
        pass
