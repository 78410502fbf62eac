"""How a run tells whoever started it what it is doing."""

from typing import Protocol


class Progress(Protocol):
    def start(self, name: str, total: int) -> None: ...
    def advance(self, name: str, *, cached: bool = False) -> None: ...


class NoProgress:
    def start(self, name: str, total: int) -> None:
        pass

    def advance(self, name: str, *, cached: bool = False) -> None:
        pass
